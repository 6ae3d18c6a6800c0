package alert

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub/internal/timer"
	"github.com/comm485/comm485/messages"
)

// unseenAlerts is the alarms and failures that began while no display could be
// told. It has at most one of each for a device.
type unseenAlerts struct {
	entries []messages.DeviceStatus
	has     map[messages.DeviceStatus]bool
	// delivered is how many of the entries a display has had. They are dropped at [timer.ExpireUnseen].
	delivered int
}

// baseOf is the key under which repeats of one alarm, or one failure, count as the same.
func baseOf(entry messages.DeviceStatus) messages.DeviceStatus {
	return messages.DeviceStatus{Device: entry.Device, Status: entry.Status.Base()}
}

func isAlarmOrFailure(s messages.Status) bool {
	return s.Base() == messages.AlarmNotAck || s.Base() == messages.Failure
}

func (u *unseenAlerts) add(entry messages.DeviceStatus) {
	if !isAlarmOrFailure(entry.Status) || u.has[baseOf(entry)] {
		return
	}
	if u.has == nil {
		u.has = map[messages.DeviceStatus]bool{}
	}
	u.has[baseOf(entry)] = true
	u.entries = append(u.entries, entry)
}

func (d *Displays) expireUnseenLater(now bus.Time) {
	if u := &d.unseen; len(u.entries) > 0 && u.delivered == 0 {
		u.delivered = len(u.entries)
		d.timers.Set(timer.Timer{At: now + unseenKept, Kind: timer.ExpireUnseen})
	}
}

// ExpireUnseen handles [timer.ExpireUnseen].
func (d *Displays) ExpireUnseen() {
	later := d.unseen.entries[d.unseen.delivered:]
	d.unseen = unseenAlerts{}
	for _, entry := range later {
		d.unseen.add(entry)
	}
}

// Halt follows a reset of the hub, which has cancelled the timers. What was to expire is kept.
func (d *Displays) Halt() { d.unseen.delivered = 0 }
