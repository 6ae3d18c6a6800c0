package stills

import (
	"context"
	"time"

	"github.com/comm485/comm485/internal/await"
	"github.com/comm485/comm485/internal/stationwarn"
	"github.com/comm485/comm485/internal/supervise"
	"github.com/comm485/comm485/station"
)

const (
	// writeTimeout is how long a write may take before the disk counts as stuck.
	writeTimeout = 5 * time.Second
	// warnInterval is how often the station's warning is brought up to date.
	warnInterval = time.Second
)

// Failing reports whether pictures are not reaching the disk.
func (a *Album) Failing() bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.failed || !a.writingSince.IsZero() && time.Since(a.writingSince) >= writeTimeout
}

// RaiseWarnings shows the album's trouble as a warning of the station itself, until ctx is done. The warning of a
// failing disk ends when the disk works again, and that of an unread file stays until an operator clears it.
func (a *Album) RaiseWarnings(ctx context.Context, st *station.Station) {
	var failing supervise.StandingWarning
	for ; ctx.Err() == nil; await.Sleep(ctx, warnInterval) {
		// The station refuses a warning while it is offline, and it is then repeated.
		if a.wasUnread.Load() && st.RaiseWarning(stationwarn.PicturesLost) == nil {
			a.wasUnread.Store(false)
		}
		failing.Show(st, stationwarn.Pictures, a.Failing())
	}
}
