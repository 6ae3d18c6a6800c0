package hub

import (
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// leastYield is how long a line is left to another hub after that was last heard.
const leastYield = 90 * time.Second

const (
	provenRival = 5
	rivalPause  = 500 * time.Millisecond
)

// rivalry is what a port knows of others that talk on its line as if they owned it.
type rivalry struct {
	// yieldedUntil: the port sends only replies.
	yieldedUntil bus.Time
	// contestedUntil: frames from the port are routed only if they were asked for.
	contestedUntil bus.Time
	// hesitateUntil delays a reply.
	hesitateUntil bus.Time
	// rivalPolls counts those heard with little time between.
	rivalPolls  int
	rivalPolled bus.Time
}

// mayHaveStrayed is true of a lone poll on a line in use. A true rival keeps polling.
func (p *port) mayHaveStrayed(packet messages.Packet) bool {
	if packet.To.IsBroadcast() || !p.hasLiving() {
		return false
	}
	if p.hub.now > p.rivalPolled+p.timing.Scale(rivalPause) {
		p.rivalPolls = 0
	}
	p.rivalPolls, p.rivalPolled = min(p.rivalPolls+1, provenRival), p.hub.now
	return p.rivalPolls < provenRival
}

// takesCharge reports whether a packet is one that only the owner of a line sends, and that is never routed.
func takesCharge(packet messages.Packet) bool {
	switch packet.Message.Type() {
	case messages.TypeControllerReset, messages.TypeRUThere, messages.TypeURFound:
		return packet.From.Class() == messages.ClassHub && !packet.Flags.Has(frame.Active)
	case messages.TypeStatusRequest, messages.TypeInitRequest, messages.TypeHubDevListRequest, messages.TypeHubChangesRequest:
		return packet.From.Class() == messages.ClassHub
	}
	return false
}

// hearOwnAddress tells two of our ports that are wired together from another hub with our address.
func (p *port) hearOwnAddress(packet messages.Packet) {
	h := p.hub
	switch {
	case p.breakLoop(packet.Header()) || p.upstream || h.phase == dormant || !takesCharge(packet) || p.mayHaveStrayed(packet):
		return
	case h.isMaster():
		h.fault(Fault{Kind: SecondMaster, Port: p.number, Device: h.Address()})
	default:
		h.conflict(Conflict{Device: h.Address(), Ports: [2]int{p.number, p.number}})
	}
	p.contest(!p.hasLiving())
}

// hearRival deals with another hub taking charge of a port that is not
// upstream. It reports whether that hub is to be answered.
func (p *port) hearRival(packet messages.Packet) bool {
	h, rival := p.hub, packet.From
	p.noteOwner(rival)
	if h.phase == dormant {
		return true
	}
	if below := h.byAddr[rival]; h.isMaster() || below != nil && below.alive() {
		// Once it hears us here, it takes the port as upstream or leaves it to us.
		// If it does neither, it has devices of its own on the line.
		p.probeElse(rival, func() {
			h.fault(Fault{Kind: Loop, Port: p.number, Device: rival})
			p.contest(!p.hasLiving())
		})
		if !p.hasLiving() || p.child(rival) != nil {
			return false
		}
	} else if rival == h.parent.address && !p.hasLiving() && p.promote() {
		// Answering late lets the port hear our other uplink, should the two share a line.
		p.hesitateUntil = h.now + bus.Turnaround
		return true
	} else if !p.hasLiving() {
		p.contest(true)
		if !h.parent.lost {
			h.fault(Fault{Kind: Loop, Port: p.number, Device: rival})
		}
		return true
	}
	h.fault(Fault{Kind: Loop, Port: p.number, Device: rival})
	p.contest(false)
	return false
}

// contest notes a rival on the line. A port with living children does not
// yield, since nothing says that the rival would watch them.
func (p *port) contest(yield bool) {
	h := p.hub
	p.contestedUntil = h.now + max(leastYield, 3*h.config.RescanInterval)
	if yield {
		p.yieldedUntil = p.contestedUntil
		p.vacate()
	}
}

// hasLiving reports whether a device has answered on the port since the last reset, and still does.
func (p *port) hasLiving() bool {
	return slices.ContainsFunc(p.children, func(c *child) bool { return c.alive() && c.confirmed })
}

// vacate gives up the port's line, and fails the devices that have no other path.
func (p *port) vacate() {
	p.waiting, p.poller.polled = false, nil
	p.scanner.stop()
	p.errands.cancel()
	for _, c := range slices.Clone(p.children) {
		if c.confirmed = false; c.alive() {
			c.fail()
		}
	}
	if test := p.hub.pingTest; test != nil && test.port == p {
		p.hub.pingTest = nil
	}
}
