package downstream

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/messages"
)

// A standby that has lost the link to the active member follows the active's polls and their answers on the lines instead.

// OverhearOwn takes a frame that the active member has sent. It ends the last poll, and may be the next.
func (c *Children) OverhearOwn(now bus.Time, p *port.Port, packet messages.Packet) {
	if child := p.EndPoll(); child != nil && child.CountPoll(now, false) {
		c.fail(now, child)
	}
	switch child := p.Child(packet.To); packet.Message.Type() {
	case messages.TypeStatusRequest, messages.TypeInitRequest, messages.TypeHubDevListRequest, messages.TypeHubChangesRequest:
		p.OverhearPoll(now, child)
	}
}

// Overhear takes any other frame, and reports whether it came from a child. Any that did not has been routed onto the line.
func (c *Children) Overhear(now bus.Time, p *port.Port, packet messages.Packet) (fromChild bool) {
	toHub, isNew := packet.To == c.self.Address() || packet.To == messages.DisplayServer, p.Child(packet.From) == nil
	switch {
	case isNew && !toHub:
		c.EndForward(now, p, packet, messages.Packet{})
		return false
	case isNew && isFoundAck(packet) && !c.devices.IsBehind(p, packet.From):
		c.adopt(now, p, packet.From, packet.Flags)
	}
	c.HandleFrame(now, p, packet)
	return p.Child(packet.From) != nil
}
