package downstream

import (
	"slices"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/discovery"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/messages"
)

// adopt takes a device that has answered on a port as a child.
func (c *Children) adopt(now bus.Time, p *port.Port, address messages.Address, flags frame.Flags) {
	if child := p.Child(address); child != nil {
		c.devices.Readmit(c.devices.Find(address))
		c.hear(now, child, flags)
		return
	}
	if fault, refused := c.refusal(p, address); refused {
		c.effects.Emit(fault)
		return
	}
	d := c.devices.Add(address, p.Number())
	if d == nil {
		return
	}
	c.doubtPaths(d)
	movedFrom := slices.DeleteFunc(d.DirectPaths(), (*port.Child).Alive)
	child := c.devices.AddDirect(d, p)
	if address.Class() == messages.ClassHub {
		c.slaveHubs.AddPath(now, d, p.Number())
	}
	c.hear(now, child, flags|frame.Ready)
	for _, old := range movedFrom {
		c.devices.DropDirect(d, old)
	}
	c.followMove(now, child, movedFrom)
	c.scanIfFirst(now, child)
	if display := p.SharedDisplay(); display != nil {
		c.effects.Emit(effect.Fault{Kind: effect.MisplacedDisplay, Port: p.Number(), Device: display.Address()})
	}
}

// scanIfFirst follows the first device on an empty port by a full scan. The cable may have been cut during the last one, and
// other devices on it then still count themselves as discovered. A display has no neighbours, and a hub might restart.
func (c *Children) scanIfFirst(now bus.Time, child *port.Child) {
	p, isHub := child.Port(), child.Address().Class() == messages.ClassHub
	if len(p.Children()) == 1 && c.self.Active() && !p.InFullScan() && !child.IsDisplay() && !isHub {
		p.StartFullScan(now)
	}
}

// refusal returns the fault that keeps a device from being adopted on a port, if there is one.
func (c *Children) refusal(p *port.Port, address messages.Address) (effect.Fault, bool) {
	isDisplay := address.Class() == messages.ClassDisplay
	switch {
	case c.self.IsSelfOrParent(address):
		return effect.Fault{Kind: effect.Loop, Port: p.Number(), Device: address}, true
	case isDisplay && !c.self.Role().OwnsStatus():
		return effect.Fault{Kind: effect.MisplacedDisplay, Port: p.Number(), Device: address}, true
	case len(p.Children()) == self.MaxChildren || isDisplay && c.ports.Displays() == self.MaxDisplays:
		return effect.Fault{Kind: effect.TooManyDevices, Port: p.Number()}, true
	}
	return effect.Fault{}, false
}

// admitDisplay adopts a display when it first speaks, without waiting for discovery.
func (c *Children) admitDisplay(now bus.Time, p *port.Port, packet messages.Packet) {
	child, isStarting := p.Child(packet.From), packet.To == messages.DisplayServer
	switch absent := child == nil || c.devices.Find(packet.From).Departed(); {
	case !absent && child.Alive():
		return
	case absent && (packet.Message.Type().Role() == messages.Reply || packet.Message == messages.Disconnect):
		return
	case absent && p.HasLiving() && !isStarting && (!c.self.Role().OwnsStatus() || c.devices.IsAlive(packet.From)):
		return // the display has a port elsewhere, so this frame has leaked from another line
	}
	c.adopt(now, p, packet.From, packet.Flags|frame.Ready)
	// A display that is not just starting may hold old statuses. CONTROLLER_ACTIVE makes it read the list.
	if c.self.Role().OwnsStatus() && c.self.Active() && !isStarting && p.Child(packet.From) != nil {
		p.AnnounceActive(now)
	}
}

// EndScanStep takes the outcome of a step of discovery, and adopts the device that it found.
func (c *Children) EndScanStep(now bus.Time, p *port.Port, reply messages.Packet) {
	if finding, found := p.EndScanStep(now, reply); found {
		c.takeFinding(now, p, finding)
		if child := p.Child(finding.Device); child != nil && reply.Message != nil {
			c.devices.ConfirmOnLine(child)
		}
	}
	if p.FinishScan(now) && c.self.Active() && !c.self.Role().HasParent() {
		p.AnnounceActive(now) // the scan began with CONTROLLER_RESET, after which displays wait for this
	}
}

// takeFinding ignores a device that answered only once, which may have been noise, unless it was in alarm.
func (c *Children) takeFinding(now bus.Time, p *port.Port, f discovery.Finding) {
	doubtful, known := f.Certainty == discovery.Doubtful, p.Child(f.Device) != nil
	if doubtful && !f.Flags.Has(frame.Alarm) {
		return
	}
	if !known && c.devices.IsBehind(p, f.Device) {
		// A STATUS that a slave hub has routed late looks like a reply to RU_THERE. No hub routes a probe.
		c.Probe(now, p, f.Device, effect.Probe)
		return
	}
	// A living child's reply was taken when it came. By now a poll may have shown that its alarm has ended.
	if !known || !p.Child(f.Device).Alive() {
		c.adopt(now, p, f.Device, f.Flags)
	}
	if child := p.Child(f.Device); child != nil && (known || !doubtful) {
		c.verify(child)
	}
	if f.Certainty == discovery.Twins {
		c.devices.Conflict(f.Device, p.Number(), p.Number())
	}
}

// adoptIfInAlarm takes a frame from a detector that no hub polls. It may be the only frame that gets through, so its alarm
// counts at once. If noise has made the device up, it fails and is removed as a phantom.
func (c *Children) adoptIfInAlarm(now bus.Time, p *port.Port, packet messages.Packet) {
	d := c.devices.Find(packet.From)
	isPolled := d != nil && (d.IsListed() || len(d.DirectPaths()) > 0)
	if !packet.From.IsDetector() || !packet.Flags.Has(frame.Alarm) || isPolled {
		return
	}
	// On a trunk the frame may have been routed, and only the probe can show where its sender is.
	if !leadsToHub(p) {
		c.adopt(now, p, packet.From, packet.Flags)
	}
	c.Probe(now, p, packet.From, effect.Probe)
}

// leadsToHub reports a port with a slave hub on its line, where a frame may have been routed from further down.
func leadsToHub(p *port.Port) bool {
	return slices.ContainsFunc(p.Children(), func(child *port.Child) bool { return child.Address().Class() == messages.ClassHub })
}

// isFoundAck reports a device's ACK of UR_FOUND.
func isFoundAck(packet messages.Packet) bool {
	ack, ok := packet.Message.(messages.Ack)
	return ok && ack.Of == messages.TypeURFound
}
