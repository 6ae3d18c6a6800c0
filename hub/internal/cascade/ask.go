package cascade

import (
	"errors"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/messages"
)

// This file asks the devices behind another maker's hub for their own STATUS, one at a time, between the polls.

// How often a device may leave STATUS_REQUEST unanswered. One that has failed already gets less of the line.
const (
	triesIfAlive  = 4
	triesIfFailed = 2
)

// askNext sends CONTROLLER_ACTIVE if that is owed, and then asks the next device. Neither would be routed unless both
// hubs are active.
func (h *SlaveHub) askNext(now bus.Time) {
	if h.IsOwn() || h.progress == Starting || !h.self.Active() {
		return
	}
	v, hop := &h.verifier, h.device.HopToMembers()
	if hop == nil || !hop.Alive() || h.initOn(hop).answer == refused {
		return
	}
	if v.owesActive {
		v.owesActive = false
		hop.Port().AnnounceActive(now)
	}
	if now >= v.recheckAt {
		h.suspectUnreported(now)
	}
	if v.asked != 0 {
		return
	}
	v.asked = v.next()
	if v.asked != 0 {
		v.member(v.asked).enter(asking)
		request := effect.Request{To: v.asked, Via: h.device.Address(), Message: messages.StatusRequest, Attempts: 1, Purpose: effect.Verify}
		h.effects.Emit(effect.Send{Request: request, Port: hop.Port().Number()})
	}
}

// TakeStatus takes the outcome of an [effect.Verify].
func (s *SlaveHubs) TakeStatus(now bus.Time, outcome effect.Finished) {
	h := s.Find(outcome.Via)
	if h == nil || h.verifier.asked != outcome.To {
		return
	}
	h.verifier.asked = 0
	m := h.verifier.member(outcome.To)
	held, known := s.devices.ListedBy(h.device, outcome.To)
	switch {
	case m.inquiry == answered:
		m.enter(settled)
	case !known:
		m.enter(settled)
		h.takeReturn(now, outcome.To, outcome.Reply.Flags)
	case outcome.Err != nil && !errors.Is(outcome.Err, bus.ErrNoReply) && !errors.Is(outcome.Err, bus.ErrRefused):
		m.enter(askAgain)
		h.verifier.suspect(outcome.To, mayHaveChanged)
		return // the port is busy or halted, so the next poll tries again
	default:
		h.takeOwnFlags(now, held, outcome.Reply.Flags)
	}
	h.askNext(now)
}

// TakeLateStatus takes a STATUS that has come after its timeout, or on a hub's other line. The request may have waited in
// a hub further down, and to go on asking would only lengthen that queue.
func (s *SlaveHubs) TakeLateStatus(now bus.Time, p *port.Port, reply messages.Packet) {
	for _, child := range p.Children() {
		h := s.Find(child.Address())
		if h == nil {
			continue
		}
		m := h.verifier.members[reply.From]
		held, known := s.devices.ListedBy(h.device, reply.From)
		switch {
		case m == nil || !isAnswer(reply.From, reply.Flags):
		case !known:
			h.takeReturn(now, reply.From, reply.Flags)
		case m.inquiry != settled:
			h.verifier.dequeue(reply.From)
			h.takeOwnFlags(now, held, reply.Flags)
		}
	}
}

// takeReturn takes the flags of a device that the slave hub lists, and that this hub has dropped.
func (h *SlaveHub) takeReturn(now bus.Time, device messages.Address, flags frame.Flags) {
	if isAnswer(device, flags) {
		m := h.verifier.member(device)
		m.unreportedUntil = now + slowPollBound
		h.TakeEntry(now, messages.ListEntry{Device: device, Parent: m.listed.Parent, Flags: flags | frame.Ready}, false)
	}
}

// isAnswer reports flags that show a device to be at work. A hub that is not active watches nothing.
func isAnswer(device messages.Address, flags frame.Flags) bool {
	return flags&news != 0 && (device.Class() != messages.ClassHub || flags.Has(frame.Active))
}

// takeOwnFlags takes the flags of a device's own reply, which are zero if none came.
func (h *SlaveHub) takeOwnFlags(now bus.Time, held messages.ListEntry, flags frame.Flags) {
	v, entry := &h.verifier, held
	m := v.member(held.Device)
	m.misses++
	switch alive := held.Flags.Has(frame.Ready); {
	case isAnswer(held.Device, flags):
		entry.Flags = flags | frame.Ready
		if !alive {
			m.unreportedUntil = now + slowPollBound
		}
		v.takeAnswer(held.Device)
	case alive && (m.misses < triesIfAlive || m.grace.Covers(now)):
		v.owesActive = v.owesActive || m.misses == triesIfAlive/2 // the last may have been lost
		m.enter(askAgain)
		v.suspect(held.Device, mayHaveChanged)
	case !alive && m.misses < triesIfFailed:
		m.enter(askAgain)
		v.suspect(held.Device, mayHaveReturned)
	default:
		entry.Flags &^= news
		m.enter(givenUp)
	}
	if entry != held {
		h.devices.List(now, h.device, h.devices.Find(entry.Device), entry)
	}
}
