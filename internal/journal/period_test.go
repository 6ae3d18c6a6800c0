package journal

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestPeriodsAsPeopleTypeThem(t *testing.T) {
	now := time.Date(2026, 3, 14, 5, 30, 0, 0, time.FixedZone("", 3600))
	for since, want := range map[string]string{
		"2026-03-01": "2026-02-28 23:00:00", "2026-03-01 06:00": "2026-03-01 05:00:00", "2026-03-01T06:00:30": "2026-03-01 05:00:30",
		"2026-03-01T06:00:00.250Z": "2026-03-01 06:00:00", "2026-03-01T06:00:00+02:00": "2026-03-01 04:00:00", "2026-03-01T06:00:00 02:00": "2026-03-01 04:00:00",
		"5:00": "2026-03-14 04:00:00", "22:00": "2026-03-13 21:00:00", " Today": "2026-03-13 23:00:00", "yesterday": "2026-03-12 23:00:00",
		"1h30m": "2026-03-14 03:00:00", "7d": "2026-03-07 04:30:00", "-2w": "2026-02-28 04:30:00", "8 h ago": "2026-03-13 20:30:00",
	} {
		p, err := ParsePeriod(since, "", now)
		require.NoError(t, err)
		assert.Equal(t, want, p.Since.UTC().Format(time.DateTime), since)
	}
	day, err := ParsePeriod("2026-03-01", "2026-03-01", now)
	require.NoError(t, err)
	assert.Equal(t, 24*time.Hour, day.Until.Sub(day.Since))
	assert.True(t, day.Has(day.Since))
	assert.False(t, day.Has(day.Until))

	for _, bad := range []string{"03/04/2026", "2026-02-30", "7", "soon", "99999999999d"} {
		_, err := ParsePeriod("", bad, now)
		require.ErrorContains(t, err, "is not a time such as")
	}
	_, err = ParsePeriod("1h", "2h", now)
	require.ErrorContains(t, err, "not after its start")
}
