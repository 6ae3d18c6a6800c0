package hub

import (
	"slices"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
)

// echoes lets a port know its own frames, and those of the hub's other ports, when they come back.
type echoes struct {
	lastSent [4]sentFrame
	// mutedUntil: the port is wired to another of the hub's, and is left out of everything.
	mutedUntil bus.Time
}

type sentFrame struct {
	header messages.Header
	end    bus.Time
}

func (p *port) noteSent(header messages.Header) {
	copy(p.lastSent[1:], p.lastSent[:])
	p.lastSent[0] = sentFrame{header, p.line.SentUntil()}
}

func (p *port) sentLately(match func(sentFrame) bool) bool {
	since := p.hub.now - p.timing.Gap()
	return slices.ContainsFunc(p.lastSent[:], func(s sentFrame) bool { return s.end >= since && s.header.From != 0 && match(s) })
}

// isEcho reports whether a frame is one that the port has just sent.
func (p *port) isEcho(header messages.Header) bool {
	echo := p.sentLately(func(s sentFrame) bool { return s.header == header })
	p.scanner.suspect = p.scanner.suspect || echo // or another port sent the same
	return echo
}

// mayEcho is isEcho for a frame of which only the destination is known.
func (p *port) mayEcho(to messages.Address) bool {
	return p.sending != nil || p.sentLately(func(s sentFrame) bool { return s.header.To == to })
}

// breakLoop reports whether a frame came from another port of the hub, and then mutes the less useful of the two.
func (p *port) breakLoop(header messages.Header) bool {
	h := p.hub
	i := slices.IndexFunc(h.ports, func(other *port) bool {
		return other != p && other.sentLately(func(s sentFrame) bool { return s.header == header }) && p.couldShareLine(other)
	})
	if i < 0 {
		return false
	}
	loser := p
	if twin := h.ports[i]; !twin.upstream && (p.upstream || p.hasLiving() && !twin.hasLiving()) {
		loser = twin
	}
	h.fault(Fault{Kind: Loop, Port: loser.number, Device: h.Address()})
	loser.contest(true)
	loser.uplink, loser.reply, loser.mutedUntil = uplink{}, bus.PendingReply{}, loser.yieldedUntil
	return true
}

// couldShareLine is false for two ports that each have devices, but none in common.
func (p *port) couldShareLine(other *port) bool {
	return !p.hasLiving() || !other.hasLiving() ||
		slices.ContainsFunc(p.children, func(c *child) bool { return other.child(c.address()) != nil })
}
