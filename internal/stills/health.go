package stills

import (
	"context"
	"time"

	"github.com/comm485/comm485/internal/stationwarn"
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
	for raised := false; ctx.Err() == nil; sleep(ctx, warnInterval) {
		// The station refuses these calls while it is offline, and they are then repeated.
		if a.wasUnread.Load() && st.RaiseWarning(stationwarn.PicturesLost) == nil {
			a.wasUnread.Store(false)
		}
		if a.Failing() {
			raised = st.RaiseWarning(stationwarn.Pictures) == nil || raised
		} else if raised && st.WithdrawWarning(stationwarn.Pictures) == nil {
			raised = false
		}
	}
}
