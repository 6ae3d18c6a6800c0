package port

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/routing"
)

// frames is a port's share of cut-through routing (§2.3.3): the frame that
// arrives here and leaves elsewhere, and the frames that leave here.
type frames struct {
	queue routing.Queue
	// outgoing is the frame that is being sent, and written is how much of it has been.
	outgoing *routing.Transit
	written  int
	grant    grant

	incoming      *routing.Transit
	incomingUntil bus.Time
	// outputs are the ports that send incoming. Their deadlines change as it grows.
	outputs []*Port
	// pageAt is when the last page from a display on this line ended, or zero.
	pageAt bus.Time
}

// grant is the parent hub's wait for the reply to a request that it routed
// through this hub. Until it ends, the reply may be sent on the upstream port.
type grant struct {
	requester messages.Address
	until     bus.Time
	reply     *routing.Transit
}

// Grant notes that the parent hub waits for a reply to the requester.
func (p *Port) Grant(requester messages.Address, until bus.Time) {
	p.touch()
	p.frames.grant = grant{requester: requester, until: until}
}

// EndGrant notes that the parent hub has stopped waiting.
func (p *Port) EndGrant() { p.Grant(0, 0) }

// Granted returns the upstream port on which a reply to the requester is awaited, or nil.
func (g *Group) Granted(now bus.Time, requester messages.Address) *Port {
	for _, p := range g.ports {
		if grant := &p.frames.grant; grant.requester == requester && grant.reply == nil && now <= grant.until {
			return p
		}
	}
	return nil
}

// CutThrough starts to forward the arriving frame. Each output is a downstream port, or one that Granted returned.
func (p *Port) CutThrough(now bus.Time, outputs []*Port) {
	p.touch()
	transit := &routing.Transit{Wire: p.line.Decoder().AppendReceived(nil), Expires: p.QueueExpiry(now)}
	p.frames.incoming, p.frames.outputs = transit, outputs
	p.frames.incomingUntil = now + p.timing.LongestFrame()
	for _, out := range outputs {
		if out.role.upstream {
			out.touch()
			out.frames.grant.reply = transit
		} else {
			out.Queue(transit)
		}
	}
}

// QueueExpiry returns until when a frame that arrives on this port may wait for another.
func (p *Port) QueueExpiry(now bus.Time) bus.Time { return now + p.timing.Scale(bus.QueuePatience) }

// Queue adds a frame to those that wait for the line.
func (p *Port) Queue(transit *routing.Transit) {
	p.touch()
	p.frames.queue.Push(transit)
}

// Dropped counts routed frames that found the queue full, or waited too long in it.
func (p *Port) Dropped() uint64 { return p.frames.queue.Dropped() }

func (p *Port) extendIncoming(data []byte, event frame.Event) {
	transit := p.frames.incoming
	if transit == nil {
		return
	}
	if event == frame.Restarted {
		data = data[:len(data)-1] // that STX belongs to the next frame
	}
	transit.Wire = append(transit.Wire, data...)
	p.touchOutputs()
}

// CompleteIncoming records that the arriving frame was whole, and reports whether it is being forwarded.
func (p *Port) CompleteIncoming(now bus.Time, packet messages.Packet) (forwarded bool) {
	if p.frames.incoming == nil {
		return false
	}
	p.frames.incoming.Complete(packet)
	p.followTransfer(now, packet)
	p.releaseIncoming()
	return true
}

// BreakIncoming records that the arriving frame was broken, which frees the ports that forward it.
func (p *Port) BreakIncoming() {
	if p.frames.incoming != nil {
		p.frames.incoming.Break()
		p.releaseIncoming()
	}
}

func (p *Port) releaseIncoming() {
	p.touch()
	p.touchOutputs()
	p.frames.incoming, p.frames.outputs = nil, nil
}

func (p *Port) touchOutputs() {
	for _, out := range p.frames.outputs {
		out.touch()
	}
}

func (p *Port) incomingDeadline() bus.Time {
	if p.frames.incoming == nil {
		return bus.Never
	}
	return p.frames.incomingUntil
}

func (p *Port) outgoingDeadline() bus.Time {
	if f := &p.frames; f.written < len(f.outgoing.Wire) || f.outgoing.Ended() {
		return 0
	}
	return bus.Never
}

// Forward sends more of the frame that is going out, or starts on the next one.
func (p *Port) Forward(now bus.Time, distances Distances) {
	switch f := &p.frames; {
	case p.activity == Forwarding:
		p.writeOutgoing(now, distances)
	case p.role.upstream:
		granted := f.grant
		p.EndGrant()
		if now <= granted.until {
			p.StartForwarding(now, granted.reply, distances)
		}
	default:
		transit := f.queue.Peek(now)
		f.queue.Pop()
		p.StartForwarding(now, transit, distances)
	}
}

// StartForwarding sends what has arrived of a frame, and keeps the line for the rest.
func (p *Port) StartForwarding(now bus.Time, transit *routing.Transit, distances Distances) {
	p.frames.outgoing, p.frames.written = transit, 0
	p.become(Forwarding)
	p.writeOutgoing(now, distances)
}

// writeOutgoing sends the bytes that have arrived. After the last, a downstream port keeps the line for the reply.
func (p *Port) writeOutgoing(now bus.Time, distances Distances) {
	p.touch()
	f := &p.frames
	transit := f.outgoing
	if f.written < len(transit.Wire) {
		p.line.Write(now, transit.Wire[f.written:])
		f.written = len(transit.Wire)
	}
	if !transit.Ended() {
		return
	}
	f.outgoing = nil
	p.become(Idle)
	packet, whole := transit.Packet()
	if !whole {
		p.scheduler.pollCredits, p.scheduler.requestLead = 1, 0 // or a stream of broken frames could starve all other work
		return
	}
	p.noteSent(packet.Header())
	if !p.role.upstream {
		p.await(p.transactionFor(Forward, packet, distances.HubsBefore(p, packet.To)))
	}
}
