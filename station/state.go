package station

import "github.com/comm485/comm485/messages"

// State is the one word that matters most about a device.
type State string

// The states, the most pressing first.
const (
	StateUnknown      State = "unknown"
	StateAlarm        State = "alarm"
	StateAcknowledged State = "alarm-acknowledged"
	StateFailure      State = "failure"
	StateInhibited    State = "inhibited"
	// StateMissing is a listed device that was never found, and StateInactive one whose failure was acknowledged, or that has left.
	StateMissing  State = "missing"
	StateInactive State = "inactive"
	StateWarning  State = "warning"
	// StateFlare is a flare monitor that sees its flare.
	StateFlare  State = "flare"
	StateNormal State = "normal"
)

// State sums up the device's status.
func (d Device) State() State {
	switch base := d.Status.Base(); {
	case !d.Known || base > messages.AlarmAck:
		return StateUnknown
	case d.Status.IsAlarm() && base == messages.AlarmNotAck:
		return StateAlarm
	case d.Status.IsAlarm():
		return StateAcknowledged
	case base == messages.Failure:
		return StateFailure
	case d.Status.Has(messages.Inhibited):
		return StateInhibited
	case base == messages.Inactive && !d.Found:
		return StateMissing
	case base == messages.Inactive:
		return StateInactive
	case d.HasWarning():
		return StateWarning
	case base != messages.Normal:
		return StateFlare
	}
	return StateNormal
}

// HasWarning reports a warning, acknowledged or not.
func (d Device) HasWarning() bool { return d.Status&(messages.WarningNotAck|messages.WarningAck) != 0 }

// IsFault reports a device that is not doing its job, unless it is inhibited, or is a display that has only gone away.
func (d Device) IsFault() bool {
	state := d.State()
	away := state == StateMissing || state == StateInactive || state == StateUnknown
	return state == StateFailure || away && d.Address.Class() != messages.ClassDisplay
}

// Counts sums up a network.
type Counts struct {
	Devices, Alarms, Faults, Warnings, Inhibited int
	// Unacknowledged counts the devices that wait for an operator, flare monitors aside.
	Unacknowledged int
}

// Counts counts the snapshot's devices. While the hub is lost, all but displays are faults.
func (s Snapshot) Counts() (c Counts) {
	count := func(counter *int, is bool) {
		if is {
			*counter++
		}
	}
	for _, d := range s.Devices {
		c.Devices++
		count(&c.Alarms, d.Status.IsAlarm())
		count(&c.Faults, d.IsFault())
		count(&c.Warnings, d.HasWarning())
		count(&c.Inhibited, d.Status.Has(messages.Inhibited))
		count(&c.Unacknowledged, d.NeedsOperator())
	}
	return c
}

// NeedsOperator reports an unacknowledged alarm, failure or warning. A flare is none.
func (d Device) NeedsOperator() bool {
	return d.State() == StateAlarm || d.State() == StateFailure || d.Status.Has(messages.WarningNotAck)
}
