package bus

import (
	"slices"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// maxWarnings bounds a device's queue of warnings.
const maxWarnings = 32

// Warnings is a device's queue of warnings (§4.2.56). The zero value is empty. It is exported for the engine.
type Warnings struct{ queue []messages.Warning }

// Raise queues a warning, and reports whether it did. It does not if the same code is already queued, or if the queue
// is full. The warning flag is set in either case.
func (w *Warnings) Raise(code messages.Warning) bool {
	if code == 0 || len(w.queue) == maxWarnings || slices.Contains(w.queue, code) {
		return false
	}
	w.queue = append(w.queue, code)
	return true
}

// Withdraw removes a warning whose cause has gone.
func (w *Warnings) Withdraw(code messages.Warning) {
	w.queue = slices.DeleteFunc(w.queue, func(queued messages.Warning) bool { return queued == code })
}

// Flags returns the warning flag if a warning is queued, and otherwise no flags.
func (w *Warnings) Flags() frame.Flags {
	if len(w.queue) == 0 {
		return 0
	}
	return frame.Warning
}

// Answer returns the reply that every class of device gives to a message that it has no special handling for. It
// answers status, ping and warning requests, gives NAK to other requests, and returns nil for a message that needs no
// reply. It is exported for the engine.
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

// ReplyTo puts an answer in a packet to the sender of the request. It returns false if answer is nil, or if the request
// was a broadcast other than RU_THERE, since those get no reply. It is exported for the engine.
func ReplyTo(request messages.Packet, from messages.Address, flags frame.Flags, answer messages.Message) (messages.Packet, bool) {
	if answer == nil || request.To.IsBroadcast() && request.Message != messages.RUThere {
		return messages.Packet{}, false
	}
	if answer.Type() == messages.TypePing {
		flags = frame.Ready | frame.Active // A PING's flags are fixed (§4.2.50).
	}
	return messages.Packet{Flags: flags, To: request.From, From: from, Message: answer}, true
}

// PendingReply holds a reply until it may be sent. A newer reply replaces it, because the requester has then stopped
// waiting for the old one. The zero value holds none. It is exported for the engine.
type PendingReply struct {
	packet  messages.Packet
	at      Time
	slotted bool
}

// AfterTurnaround holds p until the turnaround time has passed and the line is clear.
func (r *PendingReply) AfterTurnaround(now Time, p messages.Packet) {
	*r = PendingReply{packet: p, at: now + Turnaround}
}

// InSlot holds p until a discovery slot, when it is sent even if another device is transmitting (§5.3).
func (r *PendingReply) InSlot(at Time, p messages.Packet) {
	*r = PendingReply{packet: p, at: at, slotted: true}
}

// Overhear takes the header of each frame on the line. If the requester has sent another request, it drops the held
// reply, which would collide with the answer to that one.
func (r *PendingReply) Overhear(h messages.Header) {
	if r.packet.Message != nil && h.From == r.packet.To && h.Type.Role() == messages.Request {
		*r = PendingReply{}
	}
}

// Due returns when the reply is to be sent, or Never if none is held.
func (r *PendingReply) Due(line *Line) Time {
	switch {
	case r.packet.Message == nil:
		return Never
	case r.slotted:
		return r.at
	}
	return max(r.at, line.ClearAt())
}

// Take removes and returns the reply. slotted is true if it was held for a discovery slot.
func (r *PendingReply) Take() (p messages.Packet, slotted bool) {
	p, slotted = r.packet, r.slotted
	*r = PendingReply{}
	return p, slotted
}
