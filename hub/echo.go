package hub

import (
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
)

const (
	// A port that has echoed so many frames is known to, and gets echoPatience for each, which outlasts a stall.
	provenEchoes = 16
	echoPatience = 5 * time.Second
	// echoApart separates the rescans of ports that hear the hub's own frames, to tell an echo from a loop.
	echoApart = 300 * time.Millisecond
)

// echoes lets a port know its own frames, and those of the hub's other ports, when they come back.
type echoes struct {
	lastSent [16]sentFrame // a ring
	sentN    uint
	echoed   int
	// mutedUntil: the port is wired to another of the hub's, and is left out of everything.
	mutedUntil bus.Time
}

type sentFrame struct {
	header messages.Header
	end    bus.Time
	echoed bool
}

func (p *port) noteSent(header messages.Header) {
	p.lastSent[p.sentN%uint(len(p.lastSent))] = sentFrame{header: header, end: p.line.SentUntil()}
	p.sentN++
}

// sentWithin returns the oldest frame that fits, or nil.
func (p *port) sentWithin(window time.Duration, fits func(*sentFrame) bool) *sentFrame {
	for i := range uint(len(p.lastSent)) {
		if s := &p.lastSent[(p.sentN+i)%uint(len(p.lastSent))]; s.end >= p.hub.now-window && s.header.From != 0 && fits(s) {
			return s
		}
	}
	return nil
}

func (p *port) echoWindow() time.Duration {
	if p.echoed == provenEchoes {
		return echoPatience
	}
	return 2 * p.timing.ReplyTimeout(0)
}

// isEcho reports whether a frame is one that the port has sent, and that has not yet come back.
func (p *port) isEcho(header messages.Header) bool {
	if p.child(header.From) != nil {
		return false
	}
	sent := p.sentWithin(p.echoWindow(), func(s *sentFrame) bool { return s.header == header && !s.echoed })
	if sent == nil {
		return false
	}
	sent.echoed, p.scanner.suspect = true, true // another port may have sent the same
	if p.echoed == provenEchoes-1 {
		p.hub.out.Report(Echoing{Port: p.number})
	}
	p.echoed = min(p.echoed+1, provenEchoes)
	return true
}

// mayEcho is isEcho for a frame of which only the destination is known.
func (p *port) mayEcho(to messages.Address) bool {
	return p.sending != nil || p.sentWithin(p.echoWindow(), func(s *sentFrame) bool { return s.header.To == to }) != nil
}

// breakLoop reports whether a frame came from another port of the hub, and if the two may be wired together, mutes the less useful.
func (p *port) breakLoop(header messages.Header) bool {
	h := p.hub
	sentIt := func(other *port) bool {
		return other != p && other.sentWithin(other.timing.Gap(), func(s *sentFrame) bool { return s.header == header }) != nil
	}
	i := slices.IndexFunc(h.ports, func(other *port) bool { return sentIt(other) && p.couldShareLine(other) })
	if i < 0 {
		return slices.ContainsFunc(h.ports, sentIt) // it has only strayed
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
