package status

import (
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/messages"
)

// Observe is new flags, or a new parent, of the device.
type Observe struct {
	Entry messages.ListEntry
	// Departed is set if the device has sent DISCONNECT, so that its silence is no failure.
	Departed bool
}

func (o Observe) apply(r *record, role self.Role, t *Transition) {
	rose, fell := o.Entry.Flags&^r.entry.Flags, r.entry.Flags&^o.Entry.Flags
	t.Found, t.Revived = !r.found() && o.Entry.Parent != 0, rose.Has(frame.Ready)
	r.entry = o.Entry
	if r.awaited && r.alive() {
		// Acknowledgements from before the restart hold for what the device still shows.
		r.awaited, t.Found = false, !r.failed && !r.alarmAcked && !r.warningAcked
		rose, fell = frame.Ready, ^o.Entry.Flags&(frame.Alarm|frame.Warning)
	}
	if (rose | fell).Has(frame.Alarm) || fell.Has(frame.FlareMonitor) {
		r.alarmAcked = false
	}
	if fell.Has(frame.Warning) {
		r.warningAcked = false
	}
	switch {
	case !r.alive():
		r.failed = r.failed || (t.Found || fell.Has(frame.Ready)) && !o.Departed && !r.inhibited
	case !role.OwnsStatus():
		r.failed = false // a slave hub has no operator to wait for
	case r.failed && t.Revived && !r.returnReported && !o.Entry.Flags.Has(frame.Alarm):
		r.returnReported, t.Returned = true, true
	}
}

// Acknowledge is OPERATOR_ACK (§4.2.19). It counts only for what the device
// shows now, so that a late one cannot silence a newer alarm.
type Acknowledge struct {
	// Seen is the status that the operator saw.
	Seen messages.Status
}

func (a Acknowledge) apply(r *record, _ self.Role, _ *Transition) {
	switch seen := a.Seen.Base(); {
	case seen == messages.Failure:
		r.failed = false // also while an alarm hides the failure
	case seen == messages.AlarmNotAck && r.status.Base() == seen:
		r.alarmAcked = true
	}
	if a.Seen.Has(messages.WarningNotAck) && r.status.Has(messages.WarningNotAck) {
		r.warningAcked = true
	}
}

// Inhibit sets or lifts the inhibit. It is all that is taken from SUPPRESS
// (§4.2.22), so that no display can make a dead device look healthy.
type Inhibit struct {
	On bool
	// Departed is set if the device has sent DISCONNECT, so that its silence is no failure.
	Departed bool
}

func (i Inhibit) apply(r *record, _ self.Role, _ *Transition) {
	if i.On != r.inhibited {
		r.inhibited, r.alarmAcked = i.On, false
		r.failed = !i.On && (r.failed || !r.alive() && !i.Departed && !r.awaited)
	}
}

// NewWarning makes the device's warning unacknowledged, since another has taken its place in the device's queue.
type NewWarning struct{}

func (NewWarning) apply(r *record, _ self.Role, _ *Transition) { r.warningAcked = false }

// NewAlarm makes the device's alarm unacknowledged, since a second device with the same address has joined it.
type NewAlarm struct{}

func (NewAlarm) apply(r *record, _ self.Role, _ *Transition) { r.alarmAcked = false }

// Forget makes a device plainly INACTIVE before it is removed. Otherwise
// displays would keep modifiers that nothing could clear.
type Forget struct{}

func (Forget) apply(r *record, _ self.Role, _ *Transition) { r.entry.Flags, r.failed = 0, false }

// Refresh changes nothing. It gives a new record, which may be inhibited, its first status.
type Refresh struct{}

func (Refresh) apply(*record, self.Role, *Transition) {}
