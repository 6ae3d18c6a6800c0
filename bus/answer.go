package bus

import (
	"slices"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

const maxWarnings = 32

// Warnings is a device's queue of warnings (§4.2.56). The zero value is empty.
type Warnings struct{ queue []messages.Warning }

// Raise queues a warning and reports whether it did. It does not if the same
// one is waiting, or 32 others are: the flag is up in any case.
func (w *Warnings) Raise(code messages.Warning) bool {
	if code == 0 || len(w.queue) == maxWarnings || slices.Contains(w.queue, code) {
		return false
	}
	w.queue = append(w.queue, code)
	return true
}

// Flags is the warning flag while a warning waits.
func (w *Warnings) Flags() frame.Flags {
	if len(w.queue) == 0 {
		return 0
	}
	return frame.Warning
}

// Answer is what any device says to a message that it has no use of its own
// for. It serves status, ping and warnings, refuses other requests, and returns
// nil for the rest.
func Answer(message messages.Message, warnings *Warnings) messages.Message {
	switch message {
	case messages.StatusRequest:
		return messages.StatusReply
	case messages.WarningRequest:
		ack := messages.Ack{Of: messages.TypeWarningRequest}
		if len(warnings.queue) > 0 {
			ack.Info = uint16(warnings.queue[0])
		}
		return ack
	case messages.WarningReset:
		warnings.queue = warnings.queue[min(1, len(warnings.queue)):]
		return nil
	}
	if request, ok := message.(messages.PingRequest); ok {
		if ping, ok := request.Reply(); ok {
			return ping
		}
	}
	if message.Type().Role() != messages.Request {
		return nil
	}
	return messages.Nak{Of: message.Type()}
}

// ReplyTo addresses an answer. It returns false if there is none, or if the
// request was a broadcast other than RU_THERE.
func ReplyTo(request messages.Packet, from messages.Address, flags frame.Flags, answer messages.Message) (messages.Packet, bool) {
	if answer == nil || request.To.IsBroadcast() && request.Message != messages.RUThere {
		return messages.Packet{}, false
	}
	if answer.Type() == messages.TypePing {
		flags = frame.Ready | frame.Active // §4.2.50
	}
	return messages.Packet{Flags: flags, To: request.From, From: from, Message: answer}, true
}

// PendingReply is a reply that waits for its moment. A newer one replaces it,
// since whoever asked has moved on. The zero value holds none.
type PendingReply struct {
	packet  messages.Packet
	at      Time
	slotted bool
}

// AfterTurnaround holds p until the line is clear.
func (r *PendingReply) AfterTurnaround(now Time, p messages.Packet) {
	*r = PendingReply{packet: p, at: now + Turnaround}
}

// InSlot holds p for a discovery slot, in which it is sent whoever else talks (§5.3).
func (r *PendingReply) InSlot(at Time, p messages.Packet) {
	*r = PendingReply{packet: p, at: at, slotted: true}
}

// Overhear drops the reply if its requester has gone on to another request,
// whose answer it would collide with.
func (r *PendingReply) Overhear(h messages.Header) {
	if r.packet.Message != nil && h.From == r.packet.To && h.Type.Role() == messages.Request {
		*r = PendingReply{}
	}
}

// Due is when the reply is to be sent on the line.
func (r *PendingReply) Due(line *Line) Time {
	switch {
	case r.packet.Message == nil:
		return Never
	case r.slotted:
		return r.at
	}
	return max(r.at, line.ClearAt())
}

// Take returns the reply and forgets it.
func (r *PendingReply) Take() (p messages.Packet, slotted bool) {
	p, slotted = r.packet, r.slotted
	*r = PendingReply{}
	return p, slotted
}
