package hub

import (
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/routing"
)

const (
	maxUplinks = 2
	// orphanAfter is how long a parent may be silent before another hub can take its place.
	orphanAfter = 15 * time.Second
	// uplinkForgotten is how long an upstream port may be silent before it is free for devices.
	uplinkForgotten = time.Minute
	// grantMargin ends a grant before the parent stops waiting.
	grantMargin = 10 * time.Millisecond
)

// parentLink is what a slave hub knows of its parent.
type parentLink struct {
	address messages.Address
	heard   bus.Time
	lost    bool
	// resetHeard: the parent has begun discovery afresh.
	resetHeard bool
	// unasked holds frames for upstream that answer no request now open there.
	unasked routing.Queue

	listPort  *port
	flips     int
	flippedAt bus.Time
}

// uplink is a port's part in that.
type uplink struct {
	upstream bool
	inited   bool
	// since is when the parent was first heard here, in an unbroken run.
	since bus.Time
	// owner is the last hub heard to take charge of the line.
	owner      messages.Address
	ownerHeard bus.Time
	grant      grant
}

// grant is the parent's wait for the reply to a request that was routed through us.
type grant struct {
	requester messages.Address
	until     bus.Time
	reply     *routing.Transit
}

func (p *port) hearUpstream(packet messages.Packet, forwarded bool) {
	h := p.hub
	p.grant = grant{}
	if forwarded && packet.Message.Type().Role() == messages.Request && !packet.To.IsBroadcast() {
		if c := h.byAddr[packet.To].route(); c != nil {
			wait := p.timing.ReplyTimeout(c.port.hubsBefore(packet.To)+1) - p.timing.Latency
			p.grant = grant{requester: packet.From, until: h.now + wait - grantMargin}
		}
	}
	if packet.From != h.parent.address || !takesCharge(packet) {
		return
	}
	if packet.Message == messages.ControllerReset {
		h.parent.resetHeard = true
	}
	// UR_FOUND may have been routed from afar.
	if packet.To == h.Address() && packet.Message != messages.URFound {
		p.noteOwner(packet.From)
		h.parent.heard = h.now
		if h.parent.lost {
			h.parent.lost = false
			h.out.Report(PathChanged{Device: packet.From, Port: p.number, Up: true})
		}
	}
}

func (p *port) noteOwner(owner messages.Address) {
	now := p.hub.now
	if owner != p.owner || now >= p.ownerHeard+orphanAfter {
		p.since = now
	}
	p.owner, p.ownerHeard = owner, now
}

// grantFor returns the upstream port on which a reply to requester is awaited, or nil.
func (h *Hub) grantFor(requester messages.Address) *port {
	for _, p := range h.ports {
		if p.grant.requester == requester && p.grant.reply == nil && h.now <= p.grant.until {
			return p
		}
	}
	return nil
}

func (p *port) grantedDue() bus.Time {
	if p.grant.reply == nil {
		return bus.Never
	}
	return 0
}

func (p *port) sendGranted() {
	g := p.grant
	p.grant = grant{}
	if p.hub.now <= g.until {
		p.startSending(g.reply)
	}
}

// sendUnasked uses the gap straight after a reply, before the parent talks again.
func (p *port) sendUnasked() {
	unasked := &p.hub.parent.unasked
	if transit := unasked.Peek(p.hub.now); transit != nil {
		unasked.Pop()
		p.startSending(transit)
	}
}

// takeInit answers INIT_REQUEST (§4.2.39).
func (p *port) takeInit(from messages.Address) bool {
	h := p.hub
	isParent := from == h.parent.address
	switch {
	case h.isMaster() || from.Class() != messages.ClassHub:
		return false
	case isParent && (!p.upstream || p.hasSecondMaster()):
		return false
	case !isParent && h.phase != dormant && h.now < h.parent.heard+orphanAfter:
		h.fault(Fault{Kind: Loop, Port: p.number, Device: from})
		return false
	case !isParent || h.phase == active && (p.inited || h.parent.resetHeard):
		p.startUnder(from)
	}
	p.inited, h.parent.resetHeard = true, false
	return true
}

// startUnder begins discovery below a parent that was heard on this port, and maybe on another.
func (p *port) startUnder(parent messages.Address) {
	h := p.hub
	h.halt()
	h.parent = parentLink{address: parent, heard: h.now}
	p.noteOwner(parent)
	for _, other := range h.ports {
		other.upstream, other.inited, other.grant = false, false, grant{}
	}
	p.promote()
	for _, other := range h.ports {
		if other != p && other.owner == parent && h.now < other.ownerHeard+orphanAfter {
			other.promote()
		}
	}
	h.discover(listenForParent)
}

// promote makes the port upstream, unless two others are and have been heard lately.
func (p *port) promote() bool {
	h, uplinks := p.hub, 0
	for _, other := range h.ports {
		if other.upstream && h.now >= other.ownerHeard+orphanAfter {
			other.uplink = uplink{}
		} else if other.upstream {
			uplinks++
		}
	}
	if uplinks == maxUplinks {
		return false
	}
	p.upstream = true
	p.vacate()
	return true
}

// watchUplinks notices a lost parent, and frees an upstream port that has long been silent.
func (h *Hub) watchUplinks() {
	h.after(time.Second, h.watchUplinks)
	orphaned := h.now >= h.parent.heard+orphanAfter
	for _, p := range h.ports {
		switch {
		case !p.upstream:
		case orphaned && !h.parent.lost:
			h.parent.lost = true
			h.fault(Fault{Kind: ParentLost, Port: p.number, Device: h.parent.address})
		case !orphaned && h.now >= p.ownerHeard+uplinkForgotten:
			p.uplink = uplink{}
		}
	}
}
