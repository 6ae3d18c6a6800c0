package devices

import (
	"maps"
	"slices"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
)

// unknownDepth is how many hubs are allowed for above a device that was in no list.
const unknownDepth = 4

// provenBy is how many lists must have had a device for it to be remembered when a hub that has not restarted drops it.
const provenBy = 4

// mirror is a display's picture of the network. Alerts are the authority. The
// hub's list has only flags, and fills in for devices that no alert names.
type mirror struct {
	devices map[messages.Address]*mirrored
	// checking: in this reading, the list counts only where it contradicts a status.
	checking bool
}

type mirrored struct {
	entry   messages.ListEntry
	status  messages.Status
	known   bool
	listed  bool // in this reading of the list
	alerted bool // since this reading began
	// readings counts the lists that have had it.
	readings int
}

// Status returns a device's status. While the hub is lost, and for a device that
// was never heard of, it returns Inactive and false: never the last good status.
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

func (m *mirror) device(address messages.Address) *mirrored {
	if m.devices[address] == nil {
		if m.devices == nil {
			m.devices = map[messages.Address]*mirrored{}
		}
		m.devices[address] = &mirrored{}
	}
	return m.devices[address]
}

func (m *mirror) forget() {
	for _, d := range m.devices {
		d.known = false
	}
}

// prove is for a hub that may have restarted, and so may no longer list devices that are real, and dead.
func (m *mirror) prove() {
	for _, d := range m.devices {
		d.readings = provenBy
	}
}

func (m *mirror) tell(entry messages.DeviceStatus, out bus.Output) {
	d := m.device(entry.Device)
	news := !d.known || d.status != entry.Status
	d.status, d.known, d.alerted = entry.Status, true, true
	if news {
		out.Report(Alert(entry))
	}
}

func (m *mirror) beginList(checking bool) {
	m.checking = checking
	for _, d := range m.devices {
		d.listed, d.alerted = false, false
	}
}

func (m *mirror) takeList(entries []messages.ListEntry) {
	for _, entry := range entries {
		d := m.device(entry.Device)
		d.entry, d.listed, d.readings = entry, true, min(d.readings+1, provenBy)
		if status := messages.StatusOf(entry.Flags); !d.known && status == messages.Normal {
			d.status, d.known = status, true
		}
	}
}

// settleList goes by the list for each device that the hub has said nothing of.
// One that is no longer listed is Inactive.
func (m *mirror) settleList(out bus.Output) {
	for _, address := range m.Devices() {
		d, listed := m.devices[address], messages.Inactive
		if d.listed {
			listed = messages.StatusOf(d.entry.Flags)
		}
		if m.checking && !d.listed && !d.alerted && d.readings < provenBy {
			delete(m.devices, address)
			out.Report(Forgotten{Device: address})
		} else if !d.alerted && (!m.checking || !d.known || contradicts(listed, d.status)) {
			m.tell(messages.DeviceStatus{Device: address, Status: listed}, out)
		}
	}
}

// contradicts allows for what flags cannot show: acknowledgements, inhibits, and a failure that waits for its own.
func contradicts(listed, shown messages.Status) bool {
	switch base := shown.Base(); listed.Base() {
	case messages.AlarmNotAck:
		return base != messages.AlarmNotAck && base != messages.AlarmAck && !shown.Has(messages.Inhibited)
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
