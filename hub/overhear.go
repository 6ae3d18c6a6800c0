package hub

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub/internal/cascade"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/messages"
)

// overhear takes a frame that passed, at some time, between the other member of a dual hub and a device. The hub
// learns from it what that member has learnt, and answers nothing.
func (h *Hub) overhear(p *port.Port, at bus.Time, packet messages.Packet) {
	switch isOwn := packet.From == h.Address(); {
	case p.IsUpstream() && isOwn:
		h.parent.OverhearOwn(packet)
	case !p.Owned(h.now):
	case isOwn:
		h.children.OverhearOwn(at, p, packet)
	case h.children.Overhear(at, p, packet) && packet.To == h.Address():
		h.applyEffects()
		h.takeList(p, packet, true)
		switch packet.Message.(type) {
		case messages.OperatorAck, messages.Suppress:
			if h.self.Role().OwnsStatus() && h.mayCommand(p, packet.From) {
				h.handleCommand(p, packet)
			}
		}
	}
}

// takeList takes the entries of a slave hub's list, if the packet is one. inTurn is set if it was the awaited reply.
func (h *Hub) takeList(p *port.Port, packet messages.Packet, inTurn bool) {
	if slave := h.slaveHubs.Find(packet.From); slave != nil && packet.To == h.Address() && p.Child(packet.From) != nil {
		page, list, _ := cascade.PageOf(packet.Message)
		for _, entry := range page.Entries {
			slave.TakePageEntry(h.now, list, entry, inTurn)
			h.applyEffects()
		}
	}
}
