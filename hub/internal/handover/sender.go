package handover

import (
	"time"

	"github.com/comm485/comm485/bus"
)

const (
	// leastSpacing is the least time between two captures of the state, which bounds their cost in a flood of alarms.
	leastSpacing = 5 * time.Millisecond
	// recheck is how often the state is captured although nothing is known to have changed. Details that no
	// display sees, such as a path's flags, change with no effect.
	recheck = 250 * time.Millisecond
	// recheckOwed is that time while alerts wait, so that few are delivered twice after a takeover.
	recheckOwed = 50 * time.Millisecond
	// InStepWithin is how old the standby's copy may be, and still count as in step.
	InStepWithin = 500 * time.Millisecond
)

// Sender keeps the standby's copy in step. One update is on its way at a time, and the next takes in all that has changed
// meanwhile. So a slow standby gets fewer updates, and nothing queues for it.
type Sender struct {
	// held is what the standby is known to have, and sent is what it will have once the last update has come.
	held, sent version
	// sentAt is the SentAt of the heartbeat that took the last update.
	sentAt     bus.Time
	capturedAt bus.Time
	// stale is set if the standby lacks the last state that was captured.
	stale bool
	last  Revision
}

// version is a state, and the last time at which the hub is known to have been in it.
type version struct {
	State
	revision Revision
	trueAt   bus.Time
	// echo is the standby's time that had been heard by trueAt.
	echo bus.Time
}

// NewSender returns a sender whose standby has nothing. random keeps its revisions apart from those of any other.
func NewSender(random uint64) *Sender {
	nothing := version{trueAt: -bus.Never}
	return &Sender{held: nothing, sent: nothing, stale: true, last: Revision(random >> 1)}
}

// TakeReceipt takes the revision that the standby had when it had heard this member's heartbeats up to seenAt.
func (s *Sender) TakeReceipt(holds Revision, seenAt bus.Time) {
	switch {
	case holds == s.sent.revision:
		s.held = s.sent
	case seenAt >= 0 && seenAt < s.sentAt: // the update is still on its way
	case holds == s.held.revision:
		s.sent, s.stale = s.held, true
	default:
		*s = *NewSender(uint64(s.last) << 1)
	}
}

// Due returns when Next should be called. changed is set if the hub's state may have changed since the last call of that.
func (s *Sender) Due(changed bool) bus.Time {
	switch {
	case s.held.revision != s.sent.revision:
		return bus.Never
	case changed || s.stale:
		return s.capturedAt + leastSpacing
	case len(s.sent.Alerts)+len(s.sent.Owed) > 0:
		return s.capturedAt + recheckOwed
	}
	return s.capturedAt + recheck
}

// Next returns the update to the present state, or nil if the standby has that. Sent must follow an update.
func (s *Sender) Next(now, echo bus.Time, present State) *Update {
	s.capturedAt, s.stale = now, false
	u, differ := Diff(s.sent.State, present)
	if !differ {
		return nil
	}
	s.last++
	u.Base, u.Revision = s.sent.revision, s.last
	s.sent = version{State: present, revision: s.last, trueAt: now, echo: echo}
	return u
}

// Sent takes the SentAt of the heartbeat that an update goes with.
func (s *Sender) Sent(at bus.Time) { s.sentAt = at }

// Latest returns the last revision that was sent, and the standby's time as of which it is true. echo is the standby's
// time that has been heard by now. mayDiffer is set if the state may have changed since Next.
func (s *Sender) Latest(now, echo bus.Time, mayDiffer bool) (revision Revision, asOf bus.Time) {
	if !s.stale && !mayDiffer {
		s.sent.trueAt, s.sent.echo = now, echo
	}
	return s.sent.revision, s.sent.echo
}

// InStep reports whether the standby has confirmed a state that was true a moment ago.
func (s *Sender) InStep(now bus.Time) bool { return now < s.held.trueAt+InStepWithin }
