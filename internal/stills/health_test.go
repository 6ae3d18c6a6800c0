package stills_test

import (
	"context"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/stationwarn"
	"github.com/comm485/comm485/internal/stills"
	"github.com/comm485/comm485/internal/testkit/livesite"
	"github.com/comm485/comm485/messages"
)

func TestAFailingDiskIsAWarningOfTheStation(t *testing.T) {
	folder := filepath.Join(t.TempDir(), "state")
	require.NoError(t, os.WriteFile(folder, nil, 0o600))
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		album := stills.Open(folder, site.Address(), slog.New(slog.DiscardHandler))
		site.Go(album.Run)
		site.Go(func(ctx context.Context) { album.Grab(ctx, site.Alarms) })
		site.Go(func(ctx context.Context) { album.RaiseWarnings(ctx, site.Alarms.Station()) })
		warningAfter := func(wait time.Duration) messages.Warning {
			time.Sleep(wait)
			device, _ := site.Alarms.Device(site.Address())
			return device.Warning
		}
		require.EqualValues(t, stationwarn.PicturesLost, warningAfter(3*time.Second))
		require.NoError(t, site.Alarms.Station().WithdrawWarning(stationwarn.PicturesLost))
		assert.Zero(t, warningAfter(3*time.Second))

		site.Fire(0x1201)
		assert.EqualValues(t, stationwarn.Pictures, warningAfter(15*time.Second))
		require.NoError(t, os.Remove(folder))
		assert.Zero(t, warningAfter(15*time.Second))
	})
}
