package journal

import (
	"context"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/station"
)

// appendAndClose opens a journal, adds events, and closes it as hubd does when it stops. It returns what was logged.
func appendAndClose(t testing.TB, folder string, events ...station.Event) (log string) {
	var logged testkit.Log
	j := Open(folder, 0x3FFF, slog.New(slog.NewTextHandler(&logged, nil)))
	for _, e := range events {
		j.Add(e)
	}
	st, err := station.New(station.Config{})
	require.NoError(t, err)
	done, cancel := context.WithCancel(t.Context())
	cancel()
	j.Run(done, st.Subscribe())
	return logged.String()
}

func reopen(t testing.TB, folder string) *Journal {
	j := Open(folder, 0x3FFF, slog.New(slog.DiscardHandler))
	t.Cleanup(j.disk.Close)
	return j
}

func numbers(entries []Entry, err error) (seqs []uint64) {
	if err != nil {
		panic(err)
	}
	for _, e := range entries {
		seqs = append(seqs, e.Seq)
	}
	return seqs
}

func TestOrderOutlastsRestartsAndAClockStep(t *testing.T) {
	folder, noon := t.TempDir(), time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)
	pump := station.Device{Address: 0x1201, Name: "Pump", Known: true, Status: 3}
	appendAndClose(t, folder, station.Event{Time: noon, Kind: station.Alarm, Device: pump, Origin: "hub", Text: "first"})
	appendAndClose(t, folder, station.Event{Time: noon.AddDate(-56, 0, 0), Kind: station.Action, Origin: "someone", Text: "second"})
	entries, err := reopen(t, folder).After(0, 10, nil)
	require.NoError(t, err)
	assert.Equal(t, []Entry{
		{Seq: 1, Time: noon, Kind: "alarm", Device: 0x1201, Name: "Pump", Status: "ALARM-NOTACK", Origin: "hub", Text: "first"},
		{Seq: 2, Time: noon.AddDate(-56, 0, 0), Kind: "action", Origin: "someone", Text: "second"},
	}, entries)
}

func TestPagesJoinTheDiskToWhatIsUnsaved(t *testing.T) {
	folder := t.TempDir()
	appendAndClose(t, folder, make([]station.Event, 3)...)
	j := reopen(t, folder)
	j.Add(station.Event{})
	j.Add(station.Event{})
	assert.Equal(t, []uint64{2, 3, 4}, numbers(j.After(1, 3, nil)))
	assert.Equal(t, []uint64{3, 4, 5}, numbers(j.Before(0, 3, nil)))
	assert.Equal(t, []uint64{1, 2}, numbers(j.Before(3, 9, nil)))
	assert.Equal(t, []uint64{1, 3, 5}, numbers(j.After(0, 9, func(e Entry) bool { return e.Seq%2 == 1 })))
	assert.Empty(t, numbers(j.After(5, 9, nil)))
}

func TestFlappingWarningsLeaveAlarmsAndActionsOnTheDisk(t *testing.T) {
	folder := t.TempDir()
	appendAndClose(t, folder, warning(0x1202), alarm(0x1201), warning(0x1202), acknowledgement(0x1201))
	j := Open(folder, 0x3FFF, slog.New(slog.DiscardHandler))
	for range 105_000 {
		j.Add(warning(0x1202))
	}
	require.NoError(t, j.save())
	j.disk.Close()

	j = reopen(t, folder)
	assert.EqualValues(t, 105_004, j.Last())
	assert.Equal(t, []uint64{2, 4, 5005}, numbers(j.After(0, 3, nil)))
	assert.Equal(t, []uint64{4, 5005}, numbers(j.After(3, 2, nil)), "a page may start in a gap")
	assert.Equal(t, []uint64{2, 4}, numbers(j.Before(3000, 9, nil)))
	assert.Equal(t, []uint64{4, 5005}, numbers(j.Before(5006, 2, nil)))
	following := j.Following(3, 2)
	assert.Equal(t, []uint64{4, 5004, 5005}, numbers(following, nil))
	assert.Equal(t, "5000 entries are no longer kept", following[1].Text)
}

func TestDamagedFileIsSetAside(t *testing.T) {
	folder := t.TempDir()
	path := filepath.Join(folder, "journal-3FFF.db")
	require.NoError(t, os.WriteFile(path, []byte("not a database"), 0o600))
	assert.Contains(t, appendAndClose(t, folder, station.Event{}), "journal-3FFF.db.damaged-1")
	assert.FileExists(t, path+".damaged-1")
	entries, err := reopen(t, folder).After(0, 9, nil)
	require.NoError(t, err)
	require.Len(t, entries, 2)
	assert.Contains(t, entries[0].Text, "earlier entries are lost")
}

func TestWithoutADiskEntriesAreStillServed(t *testing.T) {
	notFolder := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(notFolder, nil, 0o600))
	j := reopen(t, notFolder)
	j.Add(station.Event{})
	require.Error(t, j.save())
	assert.True(t, j.Failing())
	assert.Equal(t, []uint64{1}, numbers(j.After(0, 9, nil)))

	require.NoError(t, os.Remove(notFolder))
	require.NoError(t, j.save())
	assert.False(t, j.Failing())
}
