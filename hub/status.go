package hub

import (
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// warningSettle is how long after WARNING_RESET a raised flag is taken for a new warning.
const warningSettle = 2 * time.Second

// operatorState is what the status has beyond the device's own flags (§3.6).
type operatorState struct {
	// failed: there is a failure that no operator has acknowledged.
	failed bool
	// returned: the log has been told that it answers again.
	returned     bool
	alarmAcked   bool
	warningAcked bool
	inhibited    bool
}

// setEntry takes a device's new flags through the status machine.
func (h *Hub) setEntry(d *device, entry messages.ListEntry) {
	was, first := d.entry, !d.found() && d != h.self
	if entry == was {
		return
	}
	d.entry = entry
	if d != h.self {
		h.feed.Set(entry)
	}
	rose, fell := entry.Flags&^was.Flags, was.Flags&^entry.Flags
	if rose.Has(frame.Alarm) || fell.Has(frame.FlareMonitor) {
		d.alarmAcked = false
	}
	if fell.Has(frame.Warning) {
		d.warningAcked = false
	}
	switch {
	case !d.alive():
		d.failed = d.failed || (first || fell.Has(frame.Ready)) && !d.left && !d.inhibited
	case entry.Flags.Has(frame.Alarm) || !h.isMaster():
		d.failed = false
	case d.failed && rose.Has(frame.Ready) && !d.returned:
		d.returned = true
		h.out.Report(Returned{Device: d.address()})
	}
	h.publish(d, first)
	if rose.Has(frame.Ready) {
		h.restoreVotes(d.address())
		h.restoreVideo(d.address())
	}
}

func (d *device) deriveStatus() messages.Status {
	status := messages.StatusOf(d.entry.Flags)
	base, modifiers := status.Base(), status-status.Base()
	if d.warningAcked && modifiers.Has(messages.WarningNotAck) {
		modifiers ^= messages.WarningNotAck | messages.WarningAck
	}
	if d.inhibited {
		modifiers |= messages.Inhibited
	}
	switch {
	case d.failed:
		base = messages.Failure
	case !d.alive():
		base = messages.Inactive
	case d.inhibited:
		base = messages.Normal
	case base == messages.AlarmNotAck && d.alarmAcked:
		base = messages.AlarmAck
	}
	return base | modifiers
}

// publish reports the device's status if it has changed, and says whether it has.
func (h *Hub) publish(d *device, first bool) bool {
	was := d.status
	d.returned = d.returned && d.failed
	d.vote()
	if d.status = d.deriveStatus(); d.status == was {
		return false
	}
	h.out.Report(StatusChanged{Device: d.address(), Status: d.status, Was: was, Parent: d.entry.Parent, Found: first})
	// Displays read the list when the hub goes active, and need no alert for each healthy device.
	if !first || h.phase == active || d.missed || d.status != messages.Normal {
		h.alertAll(d)
	}
	if !was.IsAlarm() {
		h.record(d)
	}
	return true
}

// acknowledge counts only for what the device shows now, so that a late
// OPERATOR_ACK cannot silence something newer (§4.2.19).
func (h *Hub) acknowledge(d *device, seen messages.Status) (changed bool) {
	if base := d.status.Base(); seen.Base() == base {
		d.alarmAcked = d.alarmAcked || base == messages.AlarmNotAck
		d.failed = false
	}
	if seen.Has(messages.WarningNotAck) && d.status.Has(messages.WarningNotAck) {
		d.warningAcked = true
	}
	return h.publish(d, false)
}

// inhibit takes only the one bit from SUPPRESS: no display can make a dead device look healthy.
func (h *Hub) inhibit(d *device, on bool) {
	if on != d.inhibited {
		d.inhibited, d.alarmAcked = on, false
		d.failed = !on && !d.alive() && !d.left
	}
	if !h.publish(d, false) {
		h.alertAll(d) // §4.2.22
	}
}

func (h *Hub) withdrawAcknowledgements(d *device) {
	d.alarmAcked, d.warningAcked = false, false
	h.publish(d, false)
}

// expectNextWarning makes the next warning in a device's queue unacknowledged.
// Its flag stays up from one to the next, so nothing else would show it (§4.2.56).
func (h *Hub) expectNextWarning(to messages.Address) {
	h.after(warningSettle+h.config.PollInterval, func() {
		for _, d := range append([]*device{h.self}, h.devices...) {
			if d.warningAcked && to.Reaches(d.address()) {
				d.warningAcked = false
				h.publish(d, false)
			}
		}
	})
}

func (h *Hub) warn(code messages.Warning) {
	if h.warnings.Raise(code) {
		h.self.warningAcked = false
		h.showWarnings()
	}
}

func (h *Hub) clearWarnings() {
	if h.warnings = (bus.Warnings{}); h.keeper.Failing() {
		h.warnings.Raise(messages.WarnStorage)
	}
	h.showWarnings()
}

// showWarnings gives the hub itself a status, so that displays see its warnings.
func (h *Hub) showWarnings() {
	h.setEntry(h.self, messages.ListEntry{Device: h.Address(), Flags: frame.Ready | h.warnings.Flags()})
	h.publish(h.self, false)
}
