package devices

import (
	"maps"
	"slices"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// unknownDepth is the number of hubs assumed between the display and a device that no list has placed. It sets the
// reply timeout.
const unknownDepth = 4

// listsToConfirm is how many readings of HUB_DEVLIST must include a device before it counts as real. If the hub drops a
// device sooner, without having restarted, the device is taken for a phantom made by noise and is forgotten.
const listsToConfirm = 4

// mirror is a display's copy of every device's status. Alerts are authoritative. HUB_DEVLIST has only flags, and
// supplies the status of devices that no alert names.
type mirror struct {
	devices map[messages.Address]*mirrorEntry
	// foreign is set if the master hub is not hubd's, and identified once the display has asked it.
	foreign, identified bool
	// checking is set during a refresh, when the list changes a status only if it contradicts it.
	checking bool
	// confirming is set if the present reading counts towards listsToConfirm.
	confirming bool
	// removed has the devices that were just removed, and until when alerts and list pages from before that may come.
	removed map[messages.Address]bus.Time
}

// mirrorEntry is what the mirror holds for one device.
type mirrorEntry struct {
	entry   messages.ListEntry
	status  messages.Status
	known   bool // status is current
	listed  bool // the present reading of the list includes the device
	alerted bool // an alert has named the device since the present reading began
	// unsure is set while status comes from the list's flags or from a possible repeat. inferred is set if the last
	// change was to or from such a status.
	unsure, inferred bool
	// inhibited is what the last alert said, or else a foreign master's device list.
	inhibited bool
	// mayBeBack is set if the device has answered, even late, or a doubtful alert has called it NORMAL, while it was shown as
	// dead and since it was last polled.
	mayBeBack bool
	// changes counts the changes of status.
	changes int
	// readings counts the readings of the list that have included the device, up to listsToConfirm.
	readings int
}

// Status returns a device's status. While the hub is lost, and for an unknown device, it returns Inactive and false, so
// that a stale status never looks healthy.
func (m *mirror) Status(device messages.Address) (messages.Status, bool) {
	if d := m.devices[device]; d != nil && d.known {
		return d.status, true
	}
	return messages.Inactive, false
}

// Devices returns every device that the display has heard of, in order.
func (m *mirror) Devices() []messages.Address { return slices.Sorted(maps.Keys(m.devices)) }

// Entry returns what the hub's list last said of a device, or false if it was never in it.
func (m *mirror) Entry(device messages.Address) (messages.ListEntry, bool) {
	if d := m.devices[device]; d != nil {
		return d.entry, d.entry.Device != 0
	}
	return messages.ListEntry{}, false
}

// InHubList reports whether the latest reading of the hub's list had a device.
func (m *mirror) InHubList(device messages.Address) bool {
	d := m.devices[device]
	return d != nil && d.listed
}

// device returns a device's entry, and creates it if there is none.
func (m *mirror) device(address messages.Address) *mirrorEntry {
	if m.devices[address] == nil {
		if m.devices == nil {
			m.devices = map[messages.Address]*mirrorEntry{}
		}
		m.devices[address] = &mirrorEntry{}
	}
	return m.devices[address]
}

func (m *mirror) markAllUnknown() {
	for _, d := range m.devices {
		d.known = false
	}
}

// confirmAll makes every known device count as real. It is called when the hub may have restarted: a device that is
// dead then drops out of the hub's list, and must be shown as INACTIVE and not forgotten.
func (m *mirror) confirmAll() {
	for _, d := range m.devices {
		d.readings = listsToConfirm
	}
}

// Inferred reports whether the hub need not have made a device's last change of status. That is so if the display took
// the old or the new status from the flags in the hub's list, or if the change came in an alert that may be a repeat.
func (m *mirror) Inferred(device messages.Address) bool {
	d := m.devices[device]
	return d != nil && d.inferred
}

// applyAlert records the entries of a DISPLAY_ALERT. The hub repeats an alert whose ACK was lost, and alerts have no
// numbers. So an entry that leads away from the status shown, when a later one leads back to it, may be old.
// It reports whether an entry was not believed, so that the device must be asked.
func (m *mirror) applyAlert(alert messages.DisplayAlert, out bus.Output) (doubted bool) {
	for i, entry := range alert {
		if m.isOldNews(entry.Device, entry.Status) {
			continue
		}
		shown, known := m.Status(entry.Device)
		if known && m.mayEchoCommand(shown, entry.Status) {
			entry.Status = entry.Status&^entry.Status.Base() | messages.Inactive
			m.device(entry.Device).mayBeBack, doubted = true, true
		}
		if m.isProvenFire(entry.Device) {
			entry.Status &^= messages.FlareMonitor
		}
		mayRepeat := shown != entry.Status && slices.Contains(alert[i+1:], messages.DeviceStatus{Device: entry.Device, Status: shown})
		m.device(entry.Device).inhibited = entry.Status.Has(messages.Inhibited)
		m.setStatus(entry, mayRepeat, out)
	}
	return doubted
}

// mayEchoCommand reports an alert in which an absent device becomes NORMAL with an inhibit, or as that is lifted. A foreign
// master may pass on the status that came with SUPPRESS (§4.2.22), which can be from before the device died.
func (m *mirror) mayEchoCommand(shown, told messages.Status) bool {
	return m.foreign && isAbsent(shown) && told.Base() == messages.Normal && (shown | told).Has(messages.Inhibited)
}

// isProvenFire reports a fire that the device itself has confirmed in a roll call. A foreign master that holds a forged
// flare monitor bit never corrects it, so only the next roll call may turn that fire into a flare.
func (m *mirror) isProvenFire(device messages.Address) bool {
	d := m.devices[device]
	return m.foreign && d != nil && d.known && d.status.IsAlarm() && d.entry.Flags&(frame.Alarm|frame.FlareMonitor) == frame.Alarm
}

// setStatus records a device's status, and reports an Alert if it is new.
func (m *mirror) setStatus(entry messages.DeviceStatus, unsure bool, out bus.Output) {
	d := m.device(entry.Device)
	changed, wasUnsure := !d.known || d.status != entry.Status, d.unsure
	d.status, d.known, d.alerted, d.unsure = entry.Status, true, true, unsure
	if changed {
		d.inferred = unsure || wasUnsure
		d.changes++
		out.Report(Alert(entry))
	}
}

// remove drops a device, unless it is shown as answering. Old news of its absence is ignored until the given time.
func (m *mirror) remove(device messages.Address, until bus.Time) bool {
	status, _ := m.Status(device)
	if !isAbsent(status) {
		return false
	}
	if m.devices[device] != nil {
		if m.removed == nil {
			m.removed = map[messages.Address]bus.Time{}
		}
		delete(m.devices, device)
		m.removed[device] = until
	}
	return true
}

func isAbsent(status messages.Status) bool {
	return status.Base() == messages.Inactive || status.Base() == messages.Failure
}

// isOldNews reports the absence of a device that has just been removed, and has not come back.
func (m *mirror) isOldNews(device messages.Address, status messages.Status) bool {
	_, removed := m.removed[device]
	return removed && m.devices[device] == nil && isAbsent(status)
}

// expireRemoved makes the absence of a removed device count again, so that a hub that still expects it is believed.
func (m *mirror) expireRemoved(now bus.Time) {
	maps.DeleteFunc(m.removed, func(_ messages.Address, until bus.Time) bool { return now >= until })
}

func (m *mirror) beginList(checking, confirming bool) {
	m.checking, m.confirming = checking, confirming
	for _, d := range m.devices {
		d.listed, d.alerted = false, false
	}
}

// applyList records one page of HUB_DEVLIST. A healthy device becomes NORMAL at once. Any other waits for its alert,
// which says more than flags can.
func (m *mirror) applyList(entries []messages.ListEntry) {
	for _, entry := range entries {
		if m.isOldNews(entry.Device, messages.StatusOf(entry.Flags)) {
			continue
		}
		d := m.device(entry.Device)
		d.entry, d.listed = entry, true
		if m.confirming {
			d.readings = min(d.readings+1, listsToConfirm)
		}
		if status := messages.StatusOf(entry.Flags); !d.known && status == messages.Normal && (!m.foreign || !d.inhibited) {
			d.status, d.known = status, true
		}
	}
}

// settleList ends a reading of the list. Each device that has had no alert takes its status from the list, and is
// Inactive if it is no longer listed. A refresh also removes phantoms.
func (m *mirror) settleList(out bus.Output) {
	for _, address := range m.Devices() {
		d, listed := m.devices[address], messages.Inactive
		if d.listed {
			listed = messages.StatusOf(d.entry.Flags)
		}
		if m.checking && !d.listed && !d.alerted && d.readings < listsToConfirm {
			delete(m.devices, address)
			out.Report(Forgotten{Device: address})
		} else if !d.alerted && (!m.checking || !d.known || contradicts(listed, d.status)) {
			// hubd's master is about to send an alert. Until then an inhibit hides no alarm, and is no cause for a failure.
			if d.inhibited && (m.foreign || d.known && isAbsent(listed)) {
				listed = whileInhibited(listed)
			}
			m.setStatus(messages.DeviceStatus{Device: address, Status: listed}, true, out)
		}
	}
}

// whileInhibited returns the status that an inhibited device shows in place of its true one.
func whileInhibited(status messages.Status) messages.Status {
	modifiers := status&^status.Base() | messages.Inhibited
	if isAbsent(status) {
		return messages.Inactive | modifiers
	}
	return messages.Normal | modifiers
}

// contradicts reports whether the status derived from a list's flags rules out the one shown. Flags cannot show an
// acknowledgement, an inhibit, or a FAILURE that stays latched after the device has returned, so those are not
// contradictions.
func contradicts(listed, shown messages.Status) bool {
	base := shown.Base()
	switch listed.Base() {
	case messages.AlarmNotAck:
		if shown.Has(messages.Inhibited) {
			return base == messages.Inactive
		}
		return base != messages.AlarmNotAck && base != messages.AlarmAck || (listed ^ shown).Has(messages.FlareMonitor)
	case messages.Normal:
		return base != messages.Normal && base != messages.Failure
	default:
		return base != messages.Inactive && base != messages.Failure
	}
}

// hubsAbove counts the hubs between the display and a device.
func (m *mirror) hubsAbove(address messages.Address) int {
	d := m.devices[address]
	if d == nil || d.entry.Device == 0 {
		return unknownDepth
	}
	hubs := 0
	for ; d != nil && d.entry.Parent != 0 && hubs < len(m.devices); d = m.devices[d.entry.Parent] {
		hubs++
	}
	return hubs
}
