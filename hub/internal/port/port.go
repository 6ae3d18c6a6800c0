// Package port is one line of a hub. A port owns its bytes, the transaction
// that is open on it, the devices that are polled on it, its role and its
// queues, and it decides what kind of work has the line next.
package port

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/messages"
)

// Port is one line of a hub.
type Port struct {
	group  *Group
	number int
	timing bus.Timing
	// stale is set while the group's copy of the port's deadline is out of date.
	stale bool
	// sleep is nil unless a simulator is skipping the port's polls, and skippedFrames counts the replies to those.
	sleep         *sleep
	skippedFrames uint64
	rate          messages.ErrorRate

	role     role
	activity Activity
	current  transaction
	reply    bus.PendingReply
	// hesitateUntil delays the next reply.
	hesitateUntil bus.Time

	scheduler scheduler
	children  children
	scanner   scanner
	requests  []effect.Request
	frames    frames
	echoes    echoes
	// line comes last, so that its large buffer does not separate the fields that every deadline reads.
	line bus.Line
}

// Number returns the port's number, counted from zero.
func (p *Port) Number() int { return p.number }

// Timing returns the line's baud rate and latency.
func (p *Port) Timing() bus.Timing { return p.timing }

// Rate returns the share of recent requests that got no reply.
func (p *Port) Rate() messages.ErrorRate {
	p.wake()
	return p.rate
}

// Counters returns the counts of good and bad frames received.
func (p *Port) Counters() frame.Counters {
	p.wake()
	counters := p.line.Decoder().Counters()
	counters.Complete += p.skippedFrames
	return counters
}

// Frame returns the frame that has just ended, or as much as has arrived of the present one.
func (p *Port) Frame() frame.Frame { return p.line.Decoder().Frame() }

// Destination returns the address that the arriving frame is for, once that has arrived.
func (p *Port) Destination() (messages.Address, bool) {
	to, known := p.line.Decoder().Destination()
	return messages.Address(to), known
}

// Feed decodes input up to its next event, and returns how many bytes it took.
// If the frame is being forwarded, the bytes are passed on.
func (p *Port) Feed(now bus.Time, data []byte) (int, frame.Event) {
	p.touch()
	n, event := p.line.Feed(now, data)
	p.extendIncoming(data[:n], event)
	if event.Failed() {
		p.BreakIncoming()
	}
	return n, event
}

// ExpireInput gives up on a frame that has stopped, and stops forwarding one
// that only trickles. It returns the decoder's event, which is a failure if the frame had stopped.
func (p *Port) ExpireInput(now bus.Time) frame.Event {
	p.touch()
	event := p.line.Decoder().Expire(now)
	if event.Failed() || now >= p.incomingDeadline() {
		p.BreakIncoming()
	}
	return event
}

// Lookahead is how many more bytes may arrive before the hub must see them. It
// must see a destination as soon as it arrives, and every byte of a frame that it forwards.
func (p *Port) Lookahead() int {
	_, addressed := p.Destination()
	polling := p.Awaits(Poll) && len(p.children.displays) == 0
	if p.frames.incoming == nil && (addressed || polling) {
		return frame.MaxWire
	}
	return 1
}

func (p *Port) send(now bus.Time, packet messages.Packet) {
	p.touch()
	_ = p.line.Send(now, packet) // the hub's own packets all fit a frame
	p.noteSent(packet.Header())
	p.echoes.own, p.echoes.ownEnd = p.echoes.own+1, p.line.SentUntil()
}

// Halt drops all work, except a reply that is owed and a frame that is half sent.
func (p *Port) Halt(now bus.Time) {
	p.abandonTransaction()
	p.scheduler.pollCredits = 0
	p.scheduler.pingDue = bus.Never
	p.ChangeRole(now, halt)
	p.StopScan(now)
	p.cancelRequests()
	for p.frames.queue.Peek(now) != nil {
		p.frames.queue.Pop()
	}
	for _, c := range p.children.all {
		c.confirmed = false
	}
}

// Vacate drops the work of a port that the hub no longer polls. The caller then fails its children.
func (p *Port) Vacate(now bus.Time) {
	p.abandonTransaction()
	p.children.polled = nil
	p.scheduler.pingDue = bus.Never
	p.StopScan(now)
	p.cancelRequests()
	for _, c := range p.children.all {
		c.confirmed = false
	}
	p.group.effects.Emit(effect.Vacated{Port: p.number})
}

// ClearStatistics zeroes the error rates of the port and its children (§4.2.23).
func (p *Port) ClearStatistics() {
	p.touch()
	p.rate = messages.ErrorRate{}
	for _, c := range p.children.all {
		c.rate = messages.ErrorRate{}
	}
}
