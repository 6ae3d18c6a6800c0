package journal

import (
	"context"
	"errors"
	"time"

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

var errStuck = errors.New("the disk does not answer")

// write runs one write to the disk, and records how it went. A write to a stuck disk may never return, so a timer
// reports that case.
func (j *Journal) write(change func() error) error {
	timedOut := make(chan struct{})
	timer := time.AfterFunc(writeTimeout, func() {
		defer close(timedOut)
		j.setFailure(errStuck)
	})
	err := change()
	if !timer.Stop() {
		<-timedOut
	}
	j.setFailure(err)
	return err
}

// setFailure records why the disk fails, or with nil that it works. It logs only the start and the end of a failure.
func (j *Journal) setFailure(err error) {
	j.mu.Lock()
	previous := j.failure
	j.failure = err
	j.mu.Unlock()
	switch {
	case err != nil && previous == nil:
		j.log.Warn("journal: " + err.Error())
	case err == nil && previous != nil:
		j.log.Info("journal: entries are being saved again")
	}
}

// Failure returns the reason why entries are not reaching the disk, or "" if they are.
func (j *Journal) Failure() string {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.failure == nil {
		return ""
	}
	return j.failure.Error()
}

// Failing reports whether entries are not reaching the disk.
func (j *Journal) Failing() bool { return j.Failure() != "" }

// RaiseWarnings shows the journal's trouble as a warning of the station itself, until ctx is done. It thereby reaches
// every display and gateway as any device's warning does. The warning of a failing disk returns if it is cleared, and
// ends when the disk works again. The warning of a damaged file stays until an operator clears it.
func (j *Journal) RaiseWarnings(ctx context.Context, st *station.Station) {
	ticker := time.NewTicker(warnInterval)
	defer ticker.Stop()
	var failing supervise.StandingWarning
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		// The station refuses a warning while it is offline, and it is then repeated at the next tick.
		if j.wasDamaged.Load() && st.RaiseWarning(stationwarn.JournalLost) == nil {
			j.wasDamaged.Store(false)
		}
		failing.Show(st, stationwarn.Journal, j.Failing())
	}
}
