package strict

import (
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
)

// The times of §2.4.
const (
	turnaround   = 5 * time.Millisecond
	longestGap   = 20 * time.Millisecond
	shortTimeout = 50 * time.Millisecond
	longTimeout  = 250 * time.Millisecond
	tries        = 3
)

const (
	// longestFrame bounds the wait for a line to fall quiet, since a jammed one never does.
	longestFrame = 500 * time.Millisecond
	// maxQueued is how many routed frames may wait for a port. Later ones are dropped.
	maxQueued = 64
)

// outgoing is a frame that waits for its port, or is being sent.
type outgoing struct {
	unsent []byte
	// arriving is true of a routed frame whose end has not come in yet.
	arriving bool
	// wait is how long the port then stays quiet, unless a frame that satisfies isReply comes first.
	wait    time.Duration
	isReply func(messages.Packet) bool
	// done, if set, gets the reply. Its Message is nil if none came.
	done func(reply messages.Packet)
}

// port is one half-duplex line, with one transaction open at a time.
type port struct {
	device   *device
	number   int
	byteTime time.Duration

	receiver           receiver
	busySince, heardAt bus.Time
	// damaged is the body of the last frame that failed its CRC.
	damaged []byte
	// found is BeenDiscovered (§5.2).
	found bool

	// reply is sent at replyAt, whatever else is on the line.
	reply   []byte
	replyAt bus.Time

	queue            []*outgoing
	sending, awaited *outgoing
	sentUntil        bus.Time
}

func (p *port) receive(data []byte) {
	d := p.device
	began := d.now - time.Duration(len(data))*p.byteTime
	if began > p.heardAt+turnaround/2 {
		p.busySince = began
	}
	if began > p.heardAt+longestGap {
		p.receiver.state = idle
	}
	p.heardAt = d.now
	for _, b := range data {
		ended := p.receiver.take(b)
		if d.router != nil {
			d.router.route(p, b, ended)
		}
		if ended {
			p.endFrame()
		}
	}
}

func (p *port) endFrame() {
	packet, whole := p.receiver.packet(&p.device.options)
	if !whole {
		p.damaged = slices.Clone(p.receiver.body)
		return
	}
	p.device.handle(p, packet)
	if p.awaited != nil && p.awaited.isReply != nil && p.awaited.isReply(packet) {
		p.finish(packet)
	}
}

func (p *port) finish(reply messages.Packet) {
	done := p.awaited.done
	p.awaited = nil
	if done != nil {
		done(reply)
	}
}

// cancel drops every conversation.
func (p *port) cancel() { p.queue, p.sending, p.awaited = nil, nil, nil }

// quietAt is when the frame that is coming in, if any, must be over.
func (p *port) quietAt() bus.Time {
	pause := turnaround
	if p.receiver.state != idle {
		pause = longestGap
	}
	return min(p.heardAt+pause, p.busySince+longestFrame)
}

func (p *port) deadline() bus.Time {
	switch {
	case p.sending != nil && p.sending.arriving && len(p.sending.unsent) == 0:
		return bus.Never
	case p.sending != nil:
		return 0
	case p.reply != nil:
		return p.replyAt
	case p.awaited != nil && p.awaited.wait == 0:
		return p.sentUntil
	case p.awaited != nil:
		return max(p.sentUntil+p.awaited.wait, p.quietAt())
	case len(p.queue) > 0:
		return max(p.sentUntil, p.quietAt())
	}
	return bus.Never
}

// step does the one thing that the deadline was for.
func (p *port) step() {
	switch {
	case p.sending != nil:
		p.write(p.sending.unsent)
		p.sending.unsent = nil
		if !p.sending.arriving {
			p.sending, p.awaited = nil, p.sending
		}
	case p.reply != nil:
		p.write(p.reply)
		p.reply = nil
	case p.awaited != nil:
		p.finish(messages.Packet{})
	default:
		p.sending, p.queue = p.queue[0], p.queue[1:]
	}
}

func (p *port) write(wire []byte) {
	p.sentUntil = max(p.sentUntil, p.device.now) + time.Duration(len(wire))*p.byteTime
	p.device.out.Transmit(p.number, wire)
}

// ask sends a message once, and then keeps the line quiet until its reply has come or the wait is over.
func (p *port) ask(to messages.Address, message messages.Message, wait time.Duration, done func(reply messages.Packet)) {
	p.send(p.device.packet(to, message), wait, done)
}

// send is like ask, for a request that has its flags already.
func (p *port) send(request messages.Packet, wait time.Duration, done func(reply messages.Packet)) {
	isReply := func(reply messages.Packet) bool {
		_, hasOtherLayout := reply.Message.(messages.Opaque)
		return reply.Answers(request) || hasOtherLayout && reply.From == request.To && reply.To == request.From
	}
	p.queue = append(p.queue, &outgoing{unsent: p.device.options.encode(request), wait: wait, isReply: isReply, done: done})
}

// insist is like ask, but repeats a request that gets no reply (§2.4).
func (p *port) insist(to messages.Address, message messages.Message, wait time.Duration, done func(reply messages.Packet)) {
	var try func(left int)
	try = func(left int) {
		// The random part keeps a hub and a display that have collided from doing so again.
		p.ask(to, message, wait+time.Duration(p.device.random.next(8))*time.Millisecond, func(reply messages.Packet) {
			if reply.Message == nil && left > 1 {
				try(left - 1)
			} else if done != nil {
				done(reply)
			}
		})
	}
	try(tries)
}

// tell sends a message for which the text names no reply. The pause after it leaves room for one all the same.
func (p *port) tell(to messages.Address, message messages.Message) {
	p.ask(to, message, longestGap, nil)
}
