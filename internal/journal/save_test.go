package journal

import (
	"context"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/stationwarn"
	"github.com/comm485/comm485/internal/store"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
	"github.com/comm485/comm485/station"
)

// fakeDisk counts the writes that succeed, and keeps nothing. A write first calls fault, if that is set.
type fakeDisk struct {
	writes atomic.Int64
	fault  atomic.Pointer[func() error]
}

func (d *fakeDisk) Append([]store.Record) error {
	if fault := d.fault.Load(); fault != nil {
		if err := (*fault)(); err != nil {
			return err
		}
	}
	d.writes.Add(1)
	return nil
}

func (*fakeDisk) Replace(uint64, []store.Record) error             { return nil }
func (*fakeDisk) Delete([]uint64) error                            { return nil }
func (*fakeDisk) Scan(uint64, bool, func(store.Record) bool) error { return nil }
func (*fakeDisk) Close()                                           {}

func runUntilEnd(t *testing.T, work func(context.Context)) {
	var running sync.WaitGroup
	running.Go(func() { work(t.Context()) })
	t.Cleanup(running.Wait)
}

func startOnFakeDisk(t *testing.T) (*Journal, *fakeDisk, *station.Station) {
	st, err := station.New(station.Config{})
	require.NoError(t, err)
	j, disk, events := Open("", st.Address(), slog.New(slog.DiscardHandler)), &fakeDisk{}, st.Subscribe()
	j.disk = disk
	runUntilEnd(t, func(ctx context.Context) { j.Run(ctx, events) })
	return j, disk, st
}

func TestWritesAreBoundedUnderFlapping(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		j, disk, _ := startOnFakeDisk(t)
		flapForAnHour := func(e station.Event) (writes int64) {
			before := disk.writes.Load()
			for range 3600 {
				j.Add(e)
				time.Sleep(time.Second)
			}
			return disk.writes.Load() - before
		}
		assert.InDelta(t, 30+120, flapForAnHour(warning(0x1202)), 1)
		j.Add(alarm(0x1201))
		synctest.Wait()
		assert.Equal(t, j.Last(), j.Saved(), "flapping warnings do not delay an alarm")
		assert.LessOrEqual(t, flapForAnHour(alarm(0x1202)), int64(30+360+120))
		time.Sleep(10 * time.Second)
		assert.Equal(t, j.Last(), j.Saved())
	})
}

// joinSite connects the station to a simulated hub, and returns a function that waits for the station's own warning.
func joinSite(t *testing.T, j *Journal, st *station.Station) (awaitWarning func(messages.Warning)) {
	site, err := sim.ReadSite(strings.NewReader(`cable = [{from = "6001", ports = "0", to = "1201"}]`))
	require.NoError(t, err)
	runUntilEnd(t, site.BuildLive(1, st).Run)
	runUntilEnd(t, func(ctx context.Context) { j.RaiseWarnings(ctx, st) })
	require.NoError(t, st.WaitFor(t.Context(), st.Ready))
	return func(want messages.Warning) {
		t.Helper()
		testkit.Await(t, "the station to show: "+want.String(), func() bool {
			d, _ := st.Device(st.Address())
			return d.Warning == want && d.HasWarning() == (want != 0)
		})
	}
}

func TestFailingDiskIsAWarningUntilItWorksAgain(t *testing.T) {
	for cause, fault := range map[string]func(repaired <-chan struct{}) error{
		"no space left on device":  func(<-chan struct{}) error { return syscall.ENOSPC },
		"read-only file system":    func(<-chan struct{}) error { return syscall.EROFS },
		"the disk does not answer": func(repaired <-chan struct{}) error { <-repaired; return nil },
	} {
		synctest.Test(t, func(t *testing.T) {
			j, disk, st := startOnFakeDisk(t)
			awaitWarning, repaired := joinSite(t, j, st), make(chan struct{})
			disk.fault.Store(new(func() error { return fault(repaired) }))
			j.Add(alarm(0x1201))
			awaitWarning(stationwarn.Journal)
			assert.Equal(t, cause, j.Failure())
			assert.Equal(t, 1, st.Snapshot().Counts().Warnings)
			synctest.Wait() // The journal takes the station's events on its own goroutine.
			before := j.Last()
			time.Sleep(time.Minute)
			assert.Equal(t, before, j.Last(), "the warning is steady")

			_, err := st.ClearWarning(t.Context(), st.Address())
			require.NoError(t, err)
			time.Sleep(5 * time.Second)
			awaitWarning(stationwarn.Journal)

			disk.fault.Store(nil)
			close(repaired)
			awaitWarning(0)
			assert.False(t, j.Failing())
			assert.GreaterOrEqual(t, j.Saved(), before)
		})
	}
}

func TestDamagedFileIsAWarningUntilItIsCleared(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		j, _, st := startOnFakeDisk(t)
		j.wasDamaged.Store(true)
		awaitWarning := joinSite(t, j, st)
		time.Sleep(time.Minute)
		awaitWarning(stationwarn.JournalLost)
		_, err := st.ClearWarning(t.Context(), st.Address())
		require.NoError(t, err)
		time.Sleep(time.Minute)
		awaitWarning(0)
	})
}
