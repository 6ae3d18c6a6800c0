// Package downstream decides what a frame from a downstream port, or the lack
// of one, means for the device table: which devices are adopted, what each poll
// asks, and when a device has failed. It also searches for missing devices.
package downstream

import (
	"slices"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/cascade"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/hub/internal/timer"
	"github.com/comm485/comm485/hub/internal/topology"
	"github.com/comm485/comm485/messages"
)

// Children deals with the devices on a hub's own lines.
type Children struct {
	self      *self.State
	ports     *port.Group
	devices   *topology.Table
	slaveHubs *cascade.SlaveHubs
	timers    *timer.Queue
	effects   *effect.Queue

	// searchFrom is the place in the device table at which the search for failed devices goes on.
	searchFrom int
	// sweeps has an element for each port, which is nil unless the port may have another's cable.
	sweeps []*sweep
}

// New returns the handler of a hub's downstream ports.
func New(own *self.State, ports *port.Group, devices *topology.Table, slaveHubs *cascade.SlaveHubs, timers *timer.Queue, effects *effect.Queue) *Children {
	return &Children{
		self: own, ports: ports, devices: devices, slaveHubs: slaveHubs, timers: timers, effects: effects,
		sweeps: make([]*sweep, len(ports.All())),
	}
}

// HandleFrame learns from any frame of a child, whoever it is for (§2.2).
func (c *Children) HandleFrame(now bus.Time, p *port.Port, packet messages.Packet) {
	known, isDisplay := p.Child(packet.From) != nil, packet.From.Class() == messages.ClassDisplay
	if isDisplay {
		c.admitDisplay(now, p, packet)
	}
	// The flags of a PING are fixed, and say nothing of the device (§4.2.50).
	child := p.Child(packet.From)
	if child == nil || packet.Message.Type() == messages.TypePing {
		return
	}
	c.hear(now, child, packet.Flags)
	// On a line with other devices, any of which could send such frames, a display must also answer the hub.
	if child.Unverified() && known && (!isDisplay || p.SharedDisplay() == nil || packet.Message.Type().Role() == messages.Reply) {
		c.verify(child)
	}
}

// verify records that a child is real.
func (c *Children) verify(child *port.Child) {
	child.Verify()
	c.devices.Confirm(c.devices.Find(child.Address()))
}

// IsOperator reports whether a frame from this sender on this port can be an
// operator's: the sender is a display or a control PC that the hub knows there.
func (c *Children) IsOperator(p *port.Port, from messages.Address) bool {
	child, class := p.Child(from), from.Class()
	return (class == messages.ClassDisplay || class == messages.ClassControlPC) && child != nil && child.Alive() && !child.Unverified()
}

// HandleUnasked takes a frame for the hub that answers no open request.
func (c *Children) HandleUnasked(now bus.Time, p *port.Port, packet messages.Packet) {
	hub := c.slaveHubs.Find(packet.From)
	switch {
	case packet.Message == messages.StatusReply:
		if !p.HearInScan(packet) && !c.devices.IsBehind(p, packet.From) {
			c.Probe(now, p, packet.From, effect.Probe) // the device has missed its discovery slot
			c.adoptIfInAlarm(now, p, packet)
		}
	case hub != nil && p.Child(packet.From) != nil:
		hub.HandleLateReply(packet.Message)
	case isFoundAck(packet) && p.Child(packet.From) == nil && !leadsToHub(p):
		c.adopt(now, p, packet.From, packet.Flags) // It counts itself as found, and will not answer RU_THERE again (§5.2).
	case packet.Message.Type() != messages.TypePing:
		c.adoptIfInAlarm(now, p, packet)
	}
}

// hear takes the flags of a frame from a child.
func (c *Children) hear(now bus.Time, child *port.Child, flags frame.Flags) {
	if flags.Has(frame.Alarm) {
		flags |= frame.Ready // whatever else is wrong with the device, its alarm counts
	}
	was, wasAlive := child.Flags(), child.Alive()
	if !flags.Has(frame.Ready) || !wasAlive && c.devices.Find(child.Address()).Departed() {
		return
	}
	child.Hear(now, flags)
	c.endSweepIfUnmoved(child)
	if hub := c.slaveHubs.Find(child.Address()); hub != nil {
		hub.HandleFlags(now, flags)
	}
	if flags == was {
		return
	}
	d := c.devices.Find(child.Address())
	c.devices.Merge(d)
	if wasAlive {
		return
	}
	if child.IsDisplay() {
		c.effects.Emit(effect.DisplayHeard{Display: child.Address(), Port: child.Port().Number()})
	}
	c.devices.DirectPathUp(d, child)
}

// Poll sends the port's next poll.
func (c *Children) Poll(now bus.Time, p *port.Port) {
	child := p.NextPolled(now)
	var request messages.Message = messages.StatusRequest
	if hub := c.slaveHubs.Find(child.Address()); hub != nil {
		request = hub.Poll(now, child)
	}
	p.SendPoll(now, request)
}

// EndPoll takes the outcome of a poll. The reply has a nil Message if none came.
func (c *Children) EndPoll(now bus.Time, p *port.Port, request messages.Message, reply messages.Packet) {
	child := p.EndPoll()
	if child == nil {
		return
	}
	if hub := c.slaveHubs.Find(child.Address()); hub != nil {
		hub.HandleAnswer(now, child, request, reply)
	}
	if child.CountPoll(now, reply.Message != nil) {
		c.fail(now, child)
	}
}

// EndForward takes a frame that the hub has routed out of a port, and its reply. That has a nil Message if none came.
func (c *Children) EndForward(now bus.Time, p *port.Port, request, reply messages.Packet) {
	if d := c.devices.Find(request.To); d != nil {
		for _, path := range d.DirectPaths() {
			path.AllowGrace(now, request.Message.Type())
		}
		c.slaveHubs.Overhear(now, p, request, reply)
	}
}

func (c *Children) fail(now bus.Time, child *port.Child) {
	d := c.devices.Find(child.Address())
	child.Fail(now)
	c.devices.Merge(d)
	if hub := c.slaveHubs.Find(child.Address()); hub != nil {
		hub.PathFailed(now, child)
	}
	c.devices.DirectPathLost(now, d, child)
	if child.Unverified() {
		c.devices.SuspectPhantom(now, d)
	}
	for _, p := range c.ports.All() {
		c.continueSweep(now, p)
	}
}

// Vacate stops the polling of a port. The devices that have no other path fail.
func (c *Children) Vacate(now bus.Time, p *port.Port) {
	p.Vacate(now)
	for _, child := range slices.Clone(p.Children()) {
		if child.Alive() {
			c.fail(now, child)
		}
	}
}

// Disconnect lets a display leave without a failure (§4.2.14), and reports false if the hub refuses. No
// other device may: one forged frame would end a detector's polls, and with them its alarms.
func (c *Children) Disconnect(p *port.Port, address messages.Address) bool {
	d := c.devices.Find(address)
	switch {
	case address.Class() != messages.ClassDisplay:
		return false
	case d == nil || d.Departed():
		return true // a repeat, because the ACK was lost
	case p.Child(address) == nil || d.IsListed():
		return false
	}
	c.devices.Depart(d)
	return true
}

// Reconnected looks at once for what is on a port whose adapter has come back, perhaps under another's name.
func (c *Children) Reconnected(now bus.Time, p *port.Port) {
	if !c.self.MayTransmit() || p.IsUpstream() {
		return
	}
	p.ChangeRole(now, port.Reconnect)
	if len(p.Children()) == 0 || p.InFullScan() {
		p.StartFullScan(now)
		return
	}
	p.RescanNow(now)
	for _, child := range p.Children() {
		if !c.devices.Find(child.Address()).Departed() {
			child.PollNow(now)
		}
	}
	c.startSweep(now, p, nil)
}
