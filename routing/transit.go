// Package routing is how frames and statuses pass between hubs (§2.3.3).
// [Arrival] decides where a frame goes. [Transit] and [Queue] hold frames,
// which are forwarded while they still arrive. A slave hub serves its device
// lists from a [Feed], and its parent reads them with a [Follower].
//
// The whole package is exported only for the engine, which is the state machines
// of packages hub and devices. Other programs do not need it.
package routing

import (
	"iter"
	"slices"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
)

// Transit is a frame on its way through a hub. Any number of ports can send it
// while it still arrives (§2.3.3).
type Transit struct {
	// Wire is the frame's bytes on the wire, as far as they have arrived.
	Wire []byte
	// Expires is the last moment at which a port may start to send the frame.
	Expires bus.Time

	packet messages.Packet
	ended  bool
}

// Whole returns a transit for a packet of the hub's own.
func Whole(p messages.Packet, expires bus.Time) (*Transit, error) {
	wire, err := p.AppendWire(nil)
	return &Transit{Wire: wire, Expires: expires, packet: p, ended: true}, err
}

// Complete records that the frame arrived whole, and what it was.
func (t *Transit) Complete(p messages.Packet) { t.packet, t.ended = p, true }

// Break records that the frame stopped before its end, or was corrupt.
func (t *Transit) Break() { t.ended = true }

// Ended reports whether Wire has stopped growing.
func (t *Transit) Ended() bool { return t.ended }

// Packet returns what the frame was, if it arrived whole.
func (t *Transit) Packet() (messages.Packet, bool) { return t.packet, t.packet.Message != nil }

// maxQueue is the most frames that wait for one port.
const maxQueue = 64

// Queue holds up to 64 frames for a busy port, oldest first. The zero value is empty.
type Queue struct {
	waiting []*Transit
	dropped uint64
}

// Push adds a frame. A full queue drops the new frame, whose sender will repeat it.
func (q *Queue) Push(t *Transit) {
	if len(q.waiting) == maxQueue {
		q.dropped++
		return
	}
	q.waiting = append(q.waiting, t)
}

// Len returns how many frames wait, including those that Peek would drop.
func (q *Queue) Len() int { return len(q.waiting) }

// Peek drops the frames at the head that are broken or have expired, and returns the next one, or nil.
func (q *Queue) Peek(now bus.Time) *Transit {
	for len(q.waiting) > 0 {
		t := q.waiting[0]
		if _, whole := t.Packet(); whole || !t.ended {
			if now <= t.Expires {
				return t
			}
			q.dropped++
		}
		q.Pop()
	}
	return nil
}

// Pop removes the frame that Peek returned.
func (q *Queue) Pop() { q.waiting = slices.Delete(q.waiting, 0, 1) }

// All gives the waiting frames, oldest first.
func (q *Queue) All() iter.Seq[*Transit] { return slices.Values(q.waiting) }

// Drop removes the frames that match, and counts them as dropped.
func (q *Queue) Drop(match func(*Transit) bool) {
	before := len(q.waiting)
	q.waiting = slices.DeleteFunc(q.waiting, match)
	q.dropped += uint64(before - len(q.waiting))
}

// Dropped counts frames that found the queue full, waited too long, or were removed by Drop.
func (q *Queue) Dropped() uint64 { return q.dropped }
