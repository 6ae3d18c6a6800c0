package port

import (
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/messages"
)

// provenEchoes is how many frames a port must have echoed before it is known to echo.
const provenEchoes = 16

// echoes remembers the frames that a port has lately sent. Some adapters hear
// their own frames, and two ports that are wired together hear each other's.
type echoes struct {
	// sent is a ring, and count is how many frames have ever been put in it.
	sent   [16]sentFrame
	count  uint
	echoed int
	// own counts the frames that had the hub's own address, and ownEnd is when the last of them ended.
	own    uint32
	ownEnd bus.Time
}

type sentFrame struct {
	header messages.Header
	echoed bool
	end    bus.Time
}

func (p *Port) noteSent(header messages.Header) { p.echoes.note(header, p.line.SentUntil()) }

func (e *echoes) note(header messages.Header, end bus.Time) {
	e.sent[e.count%uint(len(e.sent))] = sentFrame{header: header, end: end}
	e.count++
}

// sentSince returns the oldest frame that ended no earlier than since and that fits, or nil.
func (e *echoes) sentSince(since bus.Time, fits func(*sentFrame) bool) *sentFrame {
	for i := range uint(len(e.sent)) {
		s := &e.sent[(e.count+i)%uint(len(e.sent))]
		if s.end >= since && s.header.From != 0 && fits(s) {
			return s
		}
	}
	return nil
}

func (p *Port) echoWindow() time.Duration {
	if p.echoes.echoed == provenEchoes {
		return echoTimeout
	}
	return 2 * p.timing.ReplyTimeout(0)
}

// TakeEcho reports whether a frame is one that the port has sent, and that had not yet come back.
func (p *Port) TakeEcho(now bus.Time, header messages.Header) bool {
	if p.Child(header.From) != nil {
		return false
	}
	e := &p.echoes
	sent := e.sentSince(now-p.echoWindow(), func(s *sentFrame) bool { return s.header == header && !s.echoed })
	if sent == nil {
		return false
	}
	p.touch()
	sent.echoed = true
	p.scanner.suspect = true // another port may have sent the same frame
	if e.echoed == provenEchoes-1 {
		p.group.effects.Emit(effect.Echoing{Port: p.number})
	}
	e.echoed = min(e.echoed+1, provenEchoes)
	return true
}

// MayBeEcho reports whether an arriving frame, of which only the destination is known, could be the port's own.
func (p *Port) MayBeEcho(now bus.Time, to messages.Address) bool {
	return p.activity == Forwarding ||
		p.echoes.sentSince(now-p.echoWindow(), func(s *sentFrame) bool { return s.header.To == to }) != nil
}

// FindLoop reports whether a frame that the port has heard was just sent by another port
// of the hub. If the two may be wired together, it also returns the less useful of them, to be muted.
func (p *Port) FindLoop(now bus.Time, header messages.Header) (redundant *Port, sentByHub bool) {
	p.group.Wake()
	senders := slices.DeleteFunc(slices.Clone(p.group.ports), func(other *Port) bool {
		return other == p || other.echoes.sentSince(now-other.timing.Gap(), func(s *sentFrame) bool { return s.header == header }) == nil
	})
	for _, other := range senders {
		switch {
		case !p.couldShareLine(other): // the frame has only leaked from one line to another
		case other.role.upstream || !p.role.upstream && (!p.HasLiving() || other.HasLiving()):
			return p, true
		case len(senders) == 1: // A broadcast that left on several ports does not show which of them is to blame.
			return other, true
		}
	}
	return nil, len(senders) > 0
}

// couldShareLine is false for two ports that each have devices, but none in common.
func (p *Port) couldShareLine(other *Port) bool {
	return !p.HasLiving() || !other.HasLiving() ||
		slices.ContainsFunc(p.children.all, func(c *Child) bool { return other.Child(c.address) != nil })
}
