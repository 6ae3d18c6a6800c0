// Package forward passes frames between a hub's ports. Package routing has the
// rules of §2.3.3; this package applies them to the device table, and holds
// back frames that an echo or a loop could send round for ever.
package forward

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/hub/internal/topology"
	"github.com/comm485/comm485/hub/internal/upstream"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/routing"
)

// Router chooses the output ports of each frame.
type Router struct {
	self    *self.State
	ports   *port.Group
	devices *topology.Table
	parent  *upstream.Link
}

// New returns the router of a hub.
func New(own *self.State, ports *port.Group, devices *topology.Table, parent *upstream.Link) *Router {
	return &Router{self: own, ports: ports, devices: devices, parent: parent}
}

func (r *Router) direction(to messages.Address, flags frame.Flags, fromUpstream bool) routing.Direction {
	arrival := routing.Arrival{Hub: r.self.Address(), To: to, Flags: flags, Below: r.devices.Find(to) != nil, FromUpstream: fromUpstream}
	return arrival.Direction()
}

// CutThrough sends the frame that is arriving on a port on its way, as soon as its destination is known.
func (r *Router) CutThrough(now bus.Time, p *port.Port) {
	to, _ := p.Destination()
	if to == r.self.Address() || !r.self.Active() || !mayCutThrough(now, p, to) {
		return
	}
	var outputs []*port.Port
	switch direction := r.direction(to, p.Frame().Flags, p.IsUpstream()); {
	case direction&routing.Down != 0:
		outputs = r.devices.PortsToward(now, to, p)
	case direction == routing.Up:
		// A slave hub may talk upstream only while its parent waits for this reply.
		if granted := r.ports.Granted(now, to); granted != nil {
			outputs = []*port.Port{granted}
		}
	}
	if len(outputs) > 0 {
		p.CutThrough(now, outputs)
	}
}

// mayCutThrough reports whether a frame may be forwarded before its sender is known.
func mayCutThrough(now bus.Time, p *port.Port, to messages.Address) bool {
	if p.MayBeEcho(now, to) {
		return false
	}
	switch p.Role(now) {
	case port.Upstream:
		return true
	case port.Downstream:
		return !to.IsBroadcast() || p.HasDisplay()
	}
	return p.AwaitsReplyFor(to)
}

// StoreAndForward routes a whole frame from a downstream port that could not be
// cut through, if its sender really lies behind that port.
func (r *Router) StoreAndForward(now bus.Time, p *port.Port, packet messages.Packet) {
	if packet.To == r.self.Address() || !r.self.Active() || p.Role(now) != port.Downstream {
		return
	}
	direction := r.direction(packet.To, packet.Flags, false)
	if direction == 0 || !r.devices.IsBehind(p, packet.From) {
		return
	}
	wire, _ := frame.Append(nil, p.Frame()) // the frame was decoded, so it is legal
	transit := &routing.Transit{Wire: wire, Expires: p.QueueExpiry(now)}
	transit.Complete(packet)
	r.queue(now, transit, packet.To, direction, p)
}

// Deliver routes a message of the hub's own.
func (r *Router) Deliver(now bus.Time, d effect.Deliver) {
	transit, _ := routing.Whole(r.self.Packet(d.To, d.Message), d.Expires) // the hub's own packets all fit a frame
	r.queue(now, transit, d.To, r.direction(d.To, frame.Active, false), nil)
}

func (r *Router) queue(now bus.Time, transit *routing.Transit, to messages.Address, direction routing.Direction, from *port.Port) {
	if direction&routing.Down != 0 {
		for _, out := range r.devices.PortsToward(now, to, from) {
			out.Queue(transit)
		}
	}
	if direction&routing.Up != 0 {
		r.parent.QueueUnasked(transit)
	}
}
