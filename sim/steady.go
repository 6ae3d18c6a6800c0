package sim

import (
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/internal/steady"
	"github.com/comm485/comm485/messages"
)

// shortestSleep is the least that a sleep must promise to be worth its cost, and the pause before the next attempt.
const shortestSleep = 50 * time.Millisecond

// sleep is a cable's part in skipping ahead: see package steady.
type sleep struct {
	// port is the hub's port while the cable sleeps, and otherwise nil.
	port steady.Port
	// retryAt is the earliest time to fall asleep.
	retryAt bus.Time
	// alarm wakes the cable when its port has other work.
	alarm item
}

// AttachHub implements [steady.Simulator]. A hub inside a node of the user's does not count, since that node expects
// every byte.
func (o *output) AttachHub(hub steady.Hub) {
	if o.own {
		o.steadyHub = hub
	}
}

// AttachDevice implements [steady.Simulator].
func (o *output) AttachDevice(device steady.Device) func() {
	if !o.own {
		return nil
	}
	o.steadyDevice = device
	return (*Node)(o).changing
}

// changing comes before each change of one of the network's own devices, whoever makes it.
func (n *Node) changing() {
	if n.sleeping > 0 {
		n.wake()
	}
	n.suspectDeadline()
}

// wake wakes the node's cables.
func (n *Node) wake() {
	for i := range n.ports {
		if c := n.ports[i].cable; c != nil {
			c.wake()
		}
	}
}

// wake wakes every cable.
func (n *Network) wake() {
	for i := 0; n.sleeping > 0; i++ {
		n.nodes[i].wake()
	}
}

// trySleep follows the delivery of bytes from a port. If they were a device's, the cable may now be between two polls.
func (c *Cable) trySleep(from portID) {
	n := c.network
	if len(c.listeners) != 2 || n.stepwise || len(n.watchers) > 0 || n.now < c.sleep.retryAt {
		return
	}
	hub := c.listeners[1].eager
	if hub.node.steadyHub == nil || from == hub.id || len(c.symbols) > 0 {
		return
	}
	c.sleep.retryAt = n.now + shortestSleep
	if hub.node.off || c.isFaulty() || !c.hasSteadyDevices() {
		return
	}
	port, until := hub.node.steadyHub.Sleep(n.now, n.now+shortestSleep, hub.number, (*steadyCable)(c))
	if port != nil {
		c.sleep.port = port
		c.countSleep(+1)
		n.agenda.set(&c.sleep.alarm, until)
		hub.node.reschedule()
	}
}

// hasSteadyDevices reports whether all but the hub are idle devices of the network's own, which no other cable can disturb.
func (c *Cable) hasSteadyDevices() bool {
	for _, p := range c.listeners[0].ports {
		node := p.node
		if node.steadyDevice == nil || node.item.at != bus.Never {
			return false
		}
		for i := range node.ports {
			if i != p.number && node.ports[i].cable != nil {
				return false
			}
		}
		if _, isSteady := node.steadyDevice.Steady(); !isSteady && !node.off {
			return false
		}
	}
	return true
}

// countSleep keeps the counts of sleeping cables, of the network and of each node on this one.
func (c *Cable) countSleep(change int32) {
	c.network.sleeping += change
	for _, l := range c.listeners {
		for _, p := range l.ports {
			p.node.sleeping += change
		}
	}
}

// wake brings a sleeping cable up to the present.
func (c *Cable) wake() {
	port, n := c.sleep.port, c.network
	if port == nil {
		return
	}
	hub, now := c.listeners[1].eager.node, n.now
	c.sleep.port, c.sleep.retryAt = nil, now+shortestSleep
	c.countSleep(-1)
	n.agenda.set(&c.sleep.alarm, bus.Never)

	begins := port.Skip(n.nextChance(&c.item))
	if begins < n.nextChance(&hub.item) || port.HadTurn(begins) {
		n.now = begins
		port.Wake(true)
		c.replay()
		n.now = now
	} else {
		port.Wake(false)
	}
	hub.reschedule()
}

// replay plays what is past of a poll that has just been sent: its delivery, and the start of the reply.
func (c *Cable) replay() {
	n := c.network
	if !c.item.before(n.reached) {
		return
	}
	n.now = c.item.at
	c.deliver()
	for _, p := range c.listeners[0].ports {
		if p.node.item.before(n.reached) {
			n.now = p.node.item.at
			p.node.tick()
		}
	}
}

// nextChance returns the earliest time for which an item would not have run yet.
func (n *Network) nextChance(it *item) bus.Time {
	if it.order < n.reached.order {
		return n.reached.at + 1
	}
	return n.reached.at
}

// steadyCable is a Cable as a [steady.Cable]. It is a separate type, so that those methods are not exported on Cable.
type steadyCable Cable

func (c *steadyCable) Wake() { (*Cable)(c).wake() }

func (c *steadyCable) Answers(address messages.Address, flags frame.Flags) bool {
	p := c.addressee(address)
	if p == nil {
		return false
	}
	own, _ := p.node.steadyDevice.Steady()
	return own == flags
}

func (c *steadyCable) Polled(request messages.Packet, first, last bus.Time) {
	p := c.addressee(request.To)
	p.node.steadyDevice.Polled(p.number, request, first, last)
}

// addressee returns the port of the device that answers to an address, or nil unless exactly one does.
func (c *steadyCable) addressee(address messages.Address) (found *Port) {
	for i, heeds := range c.heeds {
		if p := c.listeners[0].ports[i]; heeds == address && !p.node.off {
			if found != nil {
				return nil
			}
			found = p
		}
	}
	return found
}
