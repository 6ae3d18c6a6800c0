package cascade

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/hub/internal/topology"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/routing"
)

// PageOf returns the page in HUB_DEVLIST or HUB_CHANGES, or false for any other message.
func PageOf(message messages.Message) (messages.ListPage, routing.List, bool) {
	switch m := message.(type) {
	case messages.HubDevList:
		return messages.ListPage(m), routing.AllDevices, true
	case messages.HubChanges:
		return messages.ListPage(m), routing.Changes, true
	}
	return messages.ListPage{}, 0, false
}

// HandleLateReply follows a list that came after its timeout. The slave hub believes that it has
// told those changes, so its entries are taken. They may be out of order, so the whole list is read again.
func (h *SlaveHub) HandleLateReply(message messages.Message) {
	if _, _, isList := PageOf(message); isList {
		h.follower = routing.Follower{}
	}
}

// endPage moves the reading on, after the entries of a page have been taken.
func (h *SlaveHub) endPage(now bus.Time, path *port.Child, list routing.List, page messages.ListPage) {
	if h.progress == Starting {
		return
	}
	listed, more := h.takePage(list, page)
	if end := int(page.Start) + len(page.Entries); isLast(page) || listed != nil {
		h.trust(now, 0)
	} else if end > h.furthest {
		h.trust(now, end)
	}
	if listed != nil {
		h.enter(Listed)
		if h.devices.FindPhantoms(now, h.device, listed) {
			h.scheduleAudit(now)
		}
		h.devices.FailMembers(now, h.device, listed)
		h.verifyList(path, listed)
	}
	if list == routing.Changes && page.Total == 0 && h.continueAudit(now, path) || more {
		path.PollAt(now)
	}
}

// takePage gives a page to the reading that asked for it. Its results are those of [routing.Follower.Take].
func (h *SlaveHub) takePage(list routing.List, page messages.ListPage) (listed map[messages.Address]bool, more bool) {
	if list == routing.AllDevices && h.audit.pageDue {
		return h.takeAuditPage(page), true
	}
	return h.follower.Take(list, page)
}

// TakeEntry puts what the slave hub says of one device behind it into the table. isChange
// is false only for an entry of the whole list that came in its turn.
func (h *SlaveHub) TakeEntry(now bus.Time, entry messages.ListEntry, isChange bool) {
	hop, address := h.device.HopToMembers(), h.device.Address()
	switch {
	case hop == nil || !entry.Device.IsDevice() || entry.Device == address || h.devices.Ignores(entry):
	case h.self.IsSelfOrParent(entry.Device):
		h.effects.Emit(effect.Fault{Kind: effect.Loop, Port: hop.Port().Number(), Device: address})
	default:
		if d := h.devices.Add(entry.Device, hop.Port().Number()); d != nil {
			h.list(now, d, entry, isChange)
		}
	}
}

func (h *SlaveHub) list(now bus.Time, d *topology.Device, entry messages.ListEntry, isChange bool) {
	if entry.Parent.Check(messages.ClassHub) != nil {
		entry.Parent = h.device.Address()
	}
	before := h.devices.List(now, h.device, d, entry)
	h.repeats = h.repeats || isChange && entry == before && !entry.Flags.Has(frame.Alarm)
	// A plain alarm causes no audit: a slave hub may tell of it more than once, and the line is better kept free.
	// A new device always does, until it has been listed for long enough to be real.
	alarmed := before
	alarmed.Flags |= frame.Alarm
	if entry != alarmed && (isChange || entry != before) || !d.Confirmed() {
		h.scheduleAudit(now)
	}
}
