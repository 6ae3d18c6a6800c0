package rules

import (
	"time"

	"github.com/comm485/comm485/messages"
)

// Phase is how far a walk test has come.
type Phase string

// The phases. Nobody should light a lamp except while it is Running.
const (
	Preparing Phase = "preparing"
	Running   Phase = "running"
	Ending    Phase = "ending"
	Over      Phase = "over"
)

// State is what a tester needs to know of a detector now.
type State string

// The states of a detector.
const (
	// Live says that the detector is not inhibited, or not known to be, and may vote.
	Live State = "live"
	// Waiting says that the test has yet to hear from the detector under its inhibit.
	Waiting State = "waiting"
	// Ready says that the detector can be set off.
	Ready State = "ready"
	// Flame says that the detector is set off now.
	Flame State = "flame"
	// InAlarm says that the detector's alarm is not taken for the test's, and is left to an operator.
	InAlarm State = "alarm"
	Silent  State = "silent"
	// Finished says that the test has let go of the detector.
	Finished State = "finished"
)

// Report is a walk test as people see it.
type Report struct {
	Zone, Owner           string
	Phase                 Phase
	Started, Until, Ended time.Time
	Overdue               bool
	Rows                  []Row
}

// Row is one detector of a report.
type Row struct {
	Detector
	State State
	// Kept means that it has an inhibit of its own, which outlasts the test.
	Kept bool
}

// Tested counts the detectors that have been set off.
func (r Report) Tested() (count int) {
	for _, row := range r.Rows {
		if !row.Tested.IsZero() {
			count++
		}
	}
	return count
}

// Report returns the walk test that is on, or else the last one, or false if there has been none.
func (m *Machine) Report(now Now) (Report, bool) {
	t := m.test
	if t == nil {
		return Report{}, false
	}
	report := Report{Zone: t.Zone, Owner: t.Owner, Phase: Running, Started: t.Started, Until: t.Until, Ended: t.Ended, Overdue: t.overdueReason(now.Wall) != ""}
	for _, d := range t.Detectors {
		row := Row{Detector: *d, State: m.stateOf(d), Kept: m.inhibits[d.Address] != nil}
		if row.State == Waiting || row.State == Live {
			report.Phase = Preparing
		}
		report.Rows = append(report.Rows, row)
	}
	if !t.isOn() {
		report.Phase = Over
	} else if t.isEnding() {
		report.Phase = Ending
	}
	return report, true
}

func (m *Machine) stateOf(d *Detector) State {
	s, last := m.sights[d.Address], unasked
	if w := m.watches[d.Address]; w != nil {
		last = w.answer
	}
	switch {
	case d.Done:
		return Finished
	case s.Alarm, m.fires[d.Address]:
		return InAlarm
	case s.Known && !s.isInhibited() && s.isSilent() && (last == noAnswer || s.Status.Base() == messages.Failure):
		return Silent // The hub may refuse to inhibit it, so the test does not wait for that.
	case !s.isInhibited():
		return Live
	case last == noAnswer:
		return Silent
	case last == inAlarm && d.Armed:
		return Flame
	case last == inAlarm:
		return InAlarm
	case last == quiet && d.Armed:
		return Ready
	}
	return Waiting
}
