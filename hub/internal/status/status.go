// Package status is the status machine of §3.6. For each address it owns the
// status word, and what goes into that besides the device's own flags: a
// latched failure, operators' acknowledgements and the inhibit.
package status

import (
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/messages"
)

// record is the state of one device.
type record struct {
	// entry is the device's parent and flags, as last observed.
	entry  messages.ListEntry
	status messages.Status

	// failed is set while there is a failure that no operator has acknowledged.
	failed       bool
	alarmAcked   bool
	warningAcked bool
	inhibited    bool

	// awaited is set from a restart until the device is heard again, or discovery ends without it.
	awaited bool
	// returnReported is set once the log has been told that the failed device answers again.
	returnReported bool
	// missingReported is set once displays have been told that the device was not found.
	missingReported bool
}

func (r *record) alive() bool { return r.entry.Flags.Has(frame.Ready) }

func (r *record) found() bool { return r.entry.Parent != 0 }

// Transition is the result of one step of a device's status machine. The status may well be unchanged.
type Transition struct {
	// Entry is the device's address, parent and flags.
	messages.ListEntry
	Was, Now messages.Status
	// Found is set if this was the first news of the device.
	Found bool
	// WasMissing is set if displays had been told that the device was not found.
	WasMissing bool
	// Revived is set if the device has begun to answer.
	Revived bool
	// Returned is set if it has, and its failure still waits for an acknowledgement.
	Returned bool
	// NeedsSaving is set if the [Stored] state of the device has changed.
	NeedsSaving bool
}

// Changed reports whether the status word has changed.
func (t Transition) Changed() bool { return t.Now != t.Was }

// Alert returns the new status as an entry of DISPLAY_ALERT.
func (t Transition) Alert() messages.DeviceStatus {
	return messages.DeviceStatus{Device: t.Device, Status: t.Now}
}

// Input is something that can change a device's status.
type Input interface {
	apply(r *record, role self.Role, t *Transition)
}

// step is the only way in which a status word changes.
func (r *record) step(input Input, role self.Role) Transition {
	t := Transition{Was: r.status, WasMissing: r.missingReported}
	stored := r.stored()
	input.apply(r, role, &t)
	t.NeedsSaving = r.stored() != stored && r.found() && !t.Found
	r.returnReported = r.returnReported && r.failed
	r.status = r.derive()
	t.ListEntry, t.Now = r.entry, r.status
	return t
}

func (r *record) derive() messages.Status {
	status := messages.StatusOf(r.entry.Flags)
	base, modifiers := status.Base(), status-status.Base()
	if r.warningAcked && modifiers.Has(messages.WarningNotAck) {
		modifiers ^= messages.WarningNotAck | messages.WarningAck
	}
	if r.inhibited {
		modifiers |= messages.Inhibited
	}
	switch {
	case r.failed && (base != messages.AlarmNotAck || r.inhibited):
		base = messages.Failure // an alarm outranks a failure, which shows again afterwards
	case !r.alive():
		base = messages.Inactive
	case r.inhibited:
		base = messages.Normal
	case base == messages.AlarmNotAck && r.alarmAcked:
		base = messages.AlarmAck
	}
	return base | modifiers
}
