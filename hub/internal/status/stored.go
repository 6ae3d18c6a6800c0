package status

import (
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/messages"
)

// Stored is what must outlast a restart of one device's status. A device that
// merely flaps changes none of it, since its first failure stays latched.
type Stored struct {
	// Failed is set while a failure has not been acknowledged.
	Failed bool
	// Down is set if the device is silent, and an operator has acknowledged that.
	Down                     bool
	AlarmAcked, WarningAcked bool
}

func (r *record) stored() Stored {
	// A flare's acknowledgement is not stored. After a restart it could pass for that of a fire at the same address.
	isFire := r.entry.Flags.Has(frame.Alarm) && !r.entry.Flags.Has(frame.FlareMonitor)
	return Stored{
		Failed: r.failed, Down: !r.alive() && !r.failed && !r.inhibited && !r.awaited,
		AlarmAcked: r.alarmAcked && (r.awaited || isFire), WarningAcked: r.warningAcked,
	}
}

// Snapshot returns the stored state of a device, which must have a record.
func (t *Table) Snapshot(address messages.Address) Stored { return t.find(address).stored() }

// Restore gives a new record the state from before a restart. The entry has the device's parent, and no flags.
type Restore struct {
	Entry messages.ListEntry
	Stored
}

func (s Restore) apply(r *record, _ self.Role, _ *Transition) {
	r.entry, r.awaited = s.Entry, !s.Down
	r.failed, r.alarmAcked, r.warningAcked = s.Failed, s.AlarmAcked, s.WarningAcked
}

// GiveUp ends the wait for a restored device. If discovery has not found it, it has failed.
type GiveUp struct{}

func (GiveUp) apply(r *record, _ self.Role, _ *Transition) {
	if r.awaited {
		r.awaited, r.alarmAcked, r.warningAcked = false, false, false
		r.failed = r.failed || !r.inhibited
	}
}
