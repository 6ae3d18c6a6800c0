package station

import "github.com/comm485/comm485/messages"

// State sums up a device's status in one word, by its most urgent condition.
type State string

// The states, from the most urgent to the least.
const (
	StateUnknown      State = "unknown"
	StateAlarm        State = "alarm"
	StateAcknowledged State = "alarm-acknowledged"
	StateFailure      State = "failure"
	StateInhibited    State = "inhibited"
	// StateMissing is a device of the master device list that was never found. StateInactive is a device whose failure
	// was acknowledged, or that has left the network.
	StateMissing  State = "missing"
	StateInactive State = "inactive"
	StateWarning  State = "warning"
	// StateFlare is a flare monitor in alarm, which calls for no action (§3.6).
	StateFlare  State = "flare"
	StateNormal State = "normal"
)

// State sums up the device's status.
func (d Device) State() State {
	switch base := d.Status.Base(); {
	case !d.Known || base > messages.AlarmAck:
		return StateUnknown
	case d.IsAlarm() && base == messages.AlarmNotAck:
		return StateAlarm
	case d.IsAlarm():
		return StateAcknowledged
	case base == messages.Failure:
		return StateFailure
	case d.Status.Has(messages.Inhibited):
		return StateInhibited
	case base == messages.Inactive && !d.Found:
		return StateMissing
	case base == messages.Inactive:
		return StateInactive
	case d.HasWarning() || d.InTrouble():
		return StateWarning
	case base != messages.Normal:
		return StateFlare
	}
	return StateNormal
}

// IsAlarm reports whether the device is a detector with an alarm that calls for action, acknowledged or not.
func (d Device) IsAlarm() bool {
	return messages.DeviceStatus{Device: d.Address, Status: d.Status}.IsAlarm()
}

// InTrouble reports whether a device that is no detector has set its alarm bit (§2.2). That counts as a warning.
func (d Device) InTrouble() bool {
	return messages.DeviceStatus{Device: d.Address, Status: d.Status}.InTrouble()
}

// HasWarning reports whether the device has a warning, acknowledged or not.
func (d Device) HasWarning() bool { return d.Status&(messages.WarningNotAck|messages.WarningAck) != 0 }

// IsFault reports whether the device has failed, or is missing, inactive or unknown. An inhibited device that is
// missing or inactive is not a fault. A display is a fault only while it shows FAILURE, since displays come and go.
func (d Device) IsFault() bool {
	state := d.State()
	away := state == StateMissing || state == StateInactive || state == StateUnknown
	return state == StateFailure || away && d.Address.Class() != messages.ClassDisplay
}

// Counts sums up a network.
type Counts struct {
	Devices, Alarms, Faults, Warnings, Inhibited int
	// Unacknowledged counts the devices for which [Device.NeedsOperator] is true.
	Unacknowledged int
}

// Counts counts the snapshot's devices. While the hub is lost, every device except a display counts as a fault.
func (s Snapshot) Counts() (c Counts) {
	count := func(counter *int, is bool) {
		if is {
			*counter++
		}
	}
	for _, d := range s.Devices {
		c.Devices++
		count(&c.Alarms, d.IsAlarm())
		count(&c.Faults, d.IsFault())
		count(&c.Warnings, d.HasWarning() || d.InTrouble())
		count(&c.Inhibited, d.Status.Has(messages.Inhibited))
		count(&c.Unacknowledged, d.NeedsOperator())
	}
	return c
}

// NeedsOperator reports whether the device has an unacknowledged alarm, failure or warning. A flare monitor's alarm
// does not count.
func (d Device) NeedsOperator() bool {
	callsInTrouble := d.InTrouble() && d.Status.Base() == messages.AlarmNotAck
	return callsInTrouble || d.State() == StateAlarm || d.State() == StateFailure || d.Status.Has(messages.WarningNotAck)
}
