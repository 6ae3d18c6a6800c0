package bus

import (
	"time"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// Line is a node's end of a half-duplex line. It decodes input, and tracks when the line is free to transmit on. It is
// exported for the engine, and for nodes of your own.
type Line struct {
	out      Output
	port     int
	timing   Timing
	byteTime time.Duration
	gap      time.Duration
	longest  time.Duration // the most time that one frame may take

	sentUntil Time // when our own last byte leaves the wire
	busySince Time // when other devices began to transmit without a pause
	quietAt   Time // when the line counts as quiet again, if no more bytes come
	garbled   bool // the tail of a broken frame may still be coming

	buffer  []byte
	decoder frame.Decoder
}

// NewLine returns the line on a port of out.
func NewLine(out Output, port int, timing Timing) *Line {
	l := &Line{
		out: out, port: port, timing: timing,
		byteTime: timing.ByteTime(), gap: timing.Gap(), longest: timing.LongestFrame(),
	}
	l.decoder.Gap = l.gap
	return l
}

// Timing returns the timing that the line was made with.
func (l *Line) Timing() Timing { return l.timing }

// Decoder gives the frames and counters of the line. Feed it through [Line.Feed].
func (l *Line) Decoder() *frame.Decoder { return &l.decoder }

// Feed is [frame.Decoder.Feed], and also notes that the line is in use.
func (l *Line) Feed(now Time, data []byte) (int, frame.Event) {
	if now >= l.quietAt {
		l.busySince, l.garbled = now, false
	}
	n, event := l.decoder.Feed(now, data)
	if event == frame.Complete {
		// A whole frame cannot arrive during our own transmission on a real wire. So this link is faster than its baud
		// rate, as a pty or TCP is, and our bytes have already gone.
		l.sentUntil, l.garbled = min(l.sentUntil, now), false
	}
	l.garbled = l.garbled || event.Failed()
	l.quietAt = now + Turnaround
	if _, receiving := l.decoder.Receiving(); receiving || l.garbled {
		l.quietAt = now + l.gap
	}
	return n, event
}

// GapDeadline returns when the frame in progress breaks the gap rule (§2.4), or Never if there is none.
func (l *Line) GapDeadline() Time {
	if at, receiving := l.decoder.Deadline(); receiving {
		return at
	}
	return Never
}

// ClearAt returns the earliest time to start a frame. A line that never falls silent eventually counts as clear, so
// that polling continues and its devices are reported as failed.
func (l *Line) ClearAt() Time {
	return max(l.sentUntil, min(l.quietAt, l.busySince+2*l.longest))
}

// SentUntil is when the last byte written will have left.
func (l *Line) SentUntil() Time { return l.sentUntil }

// Write transmits bytes that are already framed.
func (l *Line) Write(now Time, wire []byte) {
	l.sentUntil = max(l.sentUntil, now) + time.Duration(len(wire))*l.byteTime
	l.out.Transmit(l.port, wire)
}

// Send transmits a packet, unless it is too long for a frame.
func (l *Line) Send(now Time, p messages.Packet) error {
	wire, err := p.AppendWire(l.buffer[:0])
	if err == nil {
		l.buffer = wire
		l.Write(now, wire)
	}
	return err
}

// ReplyDeadline returns when to stop waiting for a reply to requester, which must begin by timeout. If a frame that may
// be the reply has begun in time, the deadline extends to its end.
func (l *Line) ReplyDeadline(requester messages.Address, timeout Time) Time {
	began, receiving := l.decoder.Receiving()
	to, addressed := l.decoder.Destination()
	if !receiving || began > timeout || addressed && messages.Address(to) != requester {
		return timeout
	}
	return max(timeout, min(l.GapDeadline(), began+l.longest))
}
