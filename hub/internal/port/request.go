package port

import (
	"cmp"
	"slices"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/messages"
)

const (
	// maxRequests bounds the requests that wait for one port.
	maxRequests     = 256
	defaultAttempts = 3
)

// Request queues a request of the hub's own, whose outcome will be an
// [effect.Finished]. If the queue is full, or the hub may not talk on the port,
// it returns [bus.ErrBusy] and there will be no outcome.
func (p *Port) Request(now bus.Time, r effect.Request) error {
	if len(p.requests) >= maxRequests || !p.Owned(now) {
		return r.Failure(bus.ErrBusy)
	}
	p.touch()
	r.Attempts = cmp.Or(r.Attempts, defaultAttempts)
	place := len(p.requests)
	// One alarm can cause both a vote and a video switch, and the relay matters more.
	for r.Purpose == effect.Vote && place > 0 && p.requests[place-1].Purpose == effect.VideoSwitch && (place > 1 || !p.Awaits(Request)) {
		place--
	}
	p.requests = slices.Insert(p.requests, place, r)
	return nil
}

// AnnounceActive queues CONTROLLER_ACTIVE, if the hub owns the line (§4.2.1). It goes before all other work, since a slave hub
// may route nothing until it has come (§2.2).
func (p *Port) AnnounceActive(now bus.Time) {
	place := 0
	if p.Awaits(Request) {
		place = 1
	}
	if !p.Owned(now) || len(p.requests) > place && p.requests[place].Message == messages.ControllerActive {
		return
	}
	p.touch()
	p.requests = slices.Insert(p.requests, place, effect.Request{To: messages.Everyone, Message: messages.ControllerActive, Attempts: 1})
}

func (p *Port) owesAnnouncement() bool {
	return len(p.requests) > 0 && p.requests[0].Message == messages.ControllerActive
}

// HasRequest reports whether this message already waits to be sent to the device.
func (p *Port) HasRequest(to messages.Address, message messages.Message) bool {
	return slices.ContainsFunc(p.requests, func(r effect.Request) bool { return r.To == to && r.Message == message })
}

// SendRequest sends the oldest request.
func (p *Port) SendRequest(now bus.Time, distances Distances) {
	r, own := p.requests[0], p.group.self
	if r.Purpose.IsProbe() {
		p.begin(now, transaction{work: Request, request: own.LocalPacket(r.To, r.Message), wait: p.timing.ReplyTimeout(0), optional: true})
		return
	}
	t := p.transactionFor(Request, own.Packet(r.To, r.Message), distances.HubsBefore(p, r.To))
	t.optional = t.optional || r.Purpose.AllowsSilence()
	p.begin(now, t)
}

// endRequest finishes the oldest request, or puts it at the back for another attempt.
func (p *Port) endRequest(reply messages.Packet) {
	r := p.requests[0]
	p.requests = slices.Delete(p.requests, 0, 1)
	r.Attempts--
	switch _, refused := reply.Message.(messages.Nak); {
	case refused:
		p.finishRequest(r, reply, r.Failure(bus.ErrRefused))
	case reply.Message != nil || r.Message.Type().Role() != messages.Request:
		p.finishRequest(r, reply, nil)
	case r.Attempts > 0:
		p.requests = append(p.requests, r)
	default:
		p.finishRequest(r, reply, r.Failure(bus.ErrNoReply))
	}
}

func (p *Port) cancelRequests() {
	p.touch()
	for _, r := range p.requests {
		p.finishRequest(r, messages.Packet{}, r.Failure(bus.ErrCanceled))
	}
	p.requests = nil
}

func (p *Port) finishRequest(r effect.Request, reply messages.Packet, err error) {
	p.group.effects.Emit(effect.Finished{Request: r, Port: p.number, Reply: reply, Err: err})
}
