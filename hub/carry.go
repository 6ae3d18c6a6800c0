package hub

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub/internal/handover"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/messages"
)

// carry collects from each part what the other member of a dual hub needs.
func (h *Hub) carry() handover.State {
	s := handover.State{Forgotten: h.devices.Forgotten(), Statuses: h.statuses.Carry(), Votes: h.votes.Snapshot()}
	s.Forgotten = append([]messages.Address(nil), s.Forgotten...) // the table changes its own in place
	s.AnyAnswered, s.Video = h.devices.AnyAnswered(), h.video.Carry()
	s.Self, s.Warnings = h.self.Carry()
	s.Site, s.List, s.Inhibits = h.site.Carry()
	s.Link, s.Order, s.Owed = h.parent.Carry()
	s.Devices, s.Paths = h.devices.Carry(h.now)
	s.Hubs, s.Members = h.slaveHubs.Carry()
	s.Outboxes, s.Alerts = h.displays.Carry()
	s.Cards, s.Progress = h.votes.Carry(h.now)
	for _, p := range h.ports.All() {
		s.Ports = append(s.Ports, p.Carry(h.now))
	}
	return s
}

// resume replaces every part but the disk's with one that is in the given state. No device is reset or searched for.
func (h *Hub) resume(now bus.Time, s handover.State) {
	h.parts = parts{out: h.out, now: now, faults: faultLog{}, site: h.site}
	h.responder = h.self.Resume(s.Self, s.Warnings, len(h.config.Ports))
	h.assemble()
	h.site.Adopt(now, s.Site, s.List, s.Inhibits)
	for i, p := range h.ports.All() {
		p.Resume(now, s.Ports[i])
		if p.IsUpstream() { // the parent has found the hub already, so it must not answer RU_THERE
			h.responder.Hear(now, i, p.Timing(), messages.Packet{To: h.Address(), From: s.Link.Parent, Message: messages.URFound})
		}
	}
	h.statuses.Resume(s.Statuses)
	h.devices.Resume(now, h.ports, s.Devices, s.Paths, s.AnyAnswered)
	h.devices.SetForgotten(append([]messages.Address(nil), s.Forgotten...))
	h.slaveHubs.Resume(now, s.Hubs, s.Members)
	h.parent.Resume(now, s.Link, s.Order, s.Owed)
	h.displays.Resume(now, h.ports, s.Outboxes, s.Alerts)
	if h.self.Role().OwnsStatus() {
		h.resumeList(s)
	}
	if h.site.Failing() {
		h.warn(messages.WarnStorage)
	}
	h.applyEffects()
}

func (h *Hub) resumeList(s handover.State) {
	list := h.site.List()
	if len(s.List) > 0 {
		h.video.Rewire(list.Wiring())
		h.video.Resume(h.now, s.Video)
	}
	if len(s.Progress) > 0 {
		h.votes.Resume(h.now, s.Cards, s.Votes, s.Progress)
	} else {
		h.votes.Load(s.Votes)
	}
	h.followList(list)
	// An inhibit that was on its way to the disk takes effect now.
	for _, record := range s.Statuses {
		if address := record.Entry.Device; h.site.Inhibited(address) != h.statuses.Inhibited(address) {
			h.inhibit(address, h.site.Inhibited(address))
		}
	}
}

// proceed sets a resumed hub to work. One that had not finished discovery begins it again.
func (h *Hub) proceed(s handover.State) {
	switch {
	case s.IsRunning():
		h.watchdog.Feed(h.now)
		h.votes.Activate(h.now)
		if h.self.Role().HasParent() {
			h.parent.Watch(h.now)
		} else {
			h.displays.SendSnapshots(h.now)
			h.children.StartSearching(h.now)
		}
	case !h.self.Role().HasParent():
		h.reset()
	case h.self.MayTransmit():
		h.halt()
		h.discover(0)
	}
	h.settle()
}

// moments returns where the work of each port stands.
func (h *Hub) moments() (moments []port.Moment) {
	for _, p := range h.ports.All() {
		moments = append(moments, p.Moment(h.now))
	}
	return moments
}
