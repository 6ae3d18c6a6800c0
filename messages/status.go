package messages

import (
	"fmt"
	"strings"

	"github.com/comm485/comm485/frame"
)

// Status is the word that the master hub keeps for each device (§3.6): a base
// status in the low four bits, and modifiers.
type Status uint16

// The base statuses.
const (
	Inactive Status = iota
	Normal
	Failure
	AlarmNotAck
	AlarmAck
)

// The modifiers.
const (
	Inhibited     Status = 1 << 4
	HasMask       Status = 1 << 5
	FlareMonitor  Status = 1 << 6
	WarningNotAck Status = 1 << 8
	WarningAck    Status = 1 << 9
)

const baseMask Status = 0x000F

var (
	baseNames     = [...]string{"INACTIVE", "NORMAL", "FAILURE", "ALARM-NOTACK", "ALARM-ACK"}
	modifierNames = map[Status]string{
		Inhibited: "INHIBITED", HasMask: "HASMASK", FlareMonitor: "FLAREMON",
		WarningNotAck: "WARNING-NOTACK", WarningAck: "WARNING-ACK",
	}
)

// StatusOf is the status of a device with these flags, before any
// acknowledgement or inhibit.
func StatusOf(flags frame.Flags) Status {
	// These two modifiers have the same bits as their flags.
	modifiers := Status(flags & (frame.Masked | frame.FlareMonitor))
	if flags.Has(frame.Warning) {
		modifiers |= WarningNotAck
	}
	switch {
	case flags.Has(frame.Alarm):
		return AlarmNotAck | modifiers
	case flags.Has(frame.Ready):
		return Normal | modifiers
	}
	return Failure | modifiers
}

// Base returns the status without its modifiers.
func (s Status) Base() Status { return s & baseMask }

// Has reports whether the modifier is set. For base statuses compare [Status.Base].
func (s Status) Has(modifier Status) bool { return s&modifier == modifier }

// IsAlarm reports whether the status is an alarm that calls for action, acknowledged or not: one that is not inhibited
// and does not come from a flare monitor.
func (s Status) IsAlarm() bool {
	return (s.Base() == AlarmNotAck || s.Base() == AlarmAck) && s&(Inhibited|FlareMonitor) == 0
}

// Unacknowledged reports whether the status has an alarm, failure or warning that no operator has acknowledged.
func (s Status) Unacknowledged() bool {
	return s.Base() == AlarmNotAck || s.Base() == Failure || s.Has(WarningNotAck)
}

// String gives the form "ALARM-ACK+HASMASK".
func (s Status) String() string {
	parts := []string{fmt.Sprintf("STATUS-%d", uint16(s.Base()))}
	if int(s.Base()) < len(baseNames) {
		parts[0] = baseNames[s.Base()]
	}
	for bit := Inhibited; bit != 0; bit <<= 1 {
		if name, known := modifierNames[bit]; known && s.Has(bit) {
			parts = append(parts, name)
		} else if s.Has(bit) {
			parts = append(parts, fmt.Sprintf("%#04x", uint16(bit)))
		}
	}
	return strings.Join(parts, "+")
}

// DeviceStatus is one device's status, as in an alert. It is S_DISP_ALERT (§4.2.18).
type DeviceStatus struct {
	Device Address
	Status Status
}

// IsAlarm is [Status.IsAlarm] for a device whose alarm can be a fire: see [Address.IsDetector].
func (d DeviceStatus) IsAlarm() bool { return d.Status.IsAlarm() && d.Device.IsDetector() }

// InTrouble reports whether a device that is no detector has set its alarm bit, and is not inhibited.
func (d DeviceStatus) InTrouble() bool {
	return (d.Status &^ FlareMonitor).IsAlarm() && !d.Device.IsDetector()
}

// String gives the form "$1201=NORMAL".
func (d DeviceStatus) String() string { return d.Device.String() + "=" + d.Status.String() }
