package alarm

import (
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// Sight is what the station knows of one device while it has a hub.
type Sight struct {
	Address messages.Address
	Name    string
	Place   Place
	Status  messages.Status
	// Inferred means that the hub need not have made the change to this status: see station.Device.
	Inferred bool
	// Found means that a hub has met the device, and Proven that it is no phantom made by noise.
	Found, Proven bool
	// Answer has the flags of the device's own reply to the station, or is zero.
	// It shows what an inhibit or an unacknowledged failure hides in the status.
	Answer frame.Flags
	// MayAnswer is false once the hub's list has the device as not answering.
	MayAnswer bool
	// Warning is the code of the device's oldest warning, or zero if it has not been read.
	Warning messages.Warning
	// Fire marks a camera whose alarm counts although a walk test has inhibited it. NewFire is set in the first such
	// sight, which raises the record even if the camera has gone silent since.
	Fire, NewFire bool
}

// presence is what a sight says about the cause of one kind of record.
type presence int

const (
	absent presence = iota
	present
	// masked says that the cause is there, but the hub does not report it. It keeps a record standing, and raises none.
	masked
	// silent says that the device does not answer.
	silent
	// unclear says that the status hides the cause, and the device has not been asked yet.
	unclear
)

// reading is a sight as it bears on one kind of record.
type reading struct {
	presence presence
	// calling and acknowledged are what the status word says about an operator's acknowledgement.
	calling, acknowledged bool
}

func (s Sight) read(kind Kind) reading {
	switch kind {
	case Alarm:
		return s.readAlarm()
	case Failure:
		return s.readFailure()
	default:
		return s.readWarning()
	}
}

func (s Sight) isInhibited() bool { return s.Status.Has(messages.Inhibited) }

// inTrouble reports the alarm bit of a device that is no detector. It is recorded as a warning.
func (s Sight) inTrouble() bool {
	return messages.DeviceStatus{Device: s.Address, Status: s.Status}.InTrouble()
}

func (s Sight) isDisplay() bool { return s.Address.Class() == messages.ClassDisplay }

// isSilent reports a device that does not answer. FAILURE alone does not say
// so, since it stays until it is acknowledged (§3.6).
func (s Sight) isSilent() bool {
	base := s.Status.Base()
	return base == messages.Inactive || base == messages.Failure && !s.Answer.Has(frame.Ready)
}

func (s Sight) readAlarm() reading {
	base := s.Status.Base()
	switch {
	case !s.Address.IsDetector():
		return reading{presence: absent}
	case s.Status.IsAlarm():
		return reading{presence: present, calling: base == messages.AlarmNotAck, acknowledged: base == messages.AlarmAck}
	case s.NewFire, s.Fire && !s.isSilent():
		return reading{presence: present}
	case s.isSilent():
		return reading{presence: silent}
	case s.Status.Has(messages.FlareMonitor):
		return reading{presence: absent}
	case base == messages.AlarmNotAck, base == messages.AlarmAck, s.Answer.Has(frame.Alarm):
		return reading{presence: masked}
	case s.isInhibited() && !s.Answer.Has(frame.Ready):
		return reading{presence: unclear}
	}
	return reading{presence: absent}
}

func (s Sight) readFailure() reading {
	calling := s.Status.Base() == messages.Failure
	switch {
	case !s.isSilent():
		return reading{presence: absent, calling: calling}
	case calling:
		return reading{presence: present, calling: true}
	case s.isDisplay(): // A display that has gone away protects nothing.
		return reading{presence: absent}
	case s.isInhibited(), !s.Found:
		return reading{presence: masked}
	}
	return reading{presence: present}
}

func (s Sight) readWarning() reading {
	r := reading{calling: s.Status.Has(messages.WarningNotAck) || s.inTrouble() && s.Status.Base() == messages.AlarmNotAck}
	r.acknowledged = !r.calling && (s.Status.Has(messages.WarningAck) || s.inTrouble())
	switch {
	case s.isSilent() && !s.isDisplay():
		r.presence = silent
	case !s.isSilent() && (r.calling || r.acknowledged):
		r.presence = present
	}
	return r
}

// endsFailureCall reports a status that can follow FAILURE only because an
// operator has acknowledged it (§3.6). An alarm or an inhibit also ends it.
func (s Sight) endsFailureCall() bool {
	base := s.Status.Base()
	return !s.isInhibited() && (base == messages.Normal || base == messages.Inactive)
}
