package hub

import (
	"slices"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
)

// maxErrands bounds a port's errands. One more fails with [bus.ErrBusy].
const maxErrands = 256

// errand is a request of the hub's own, other than a poll.
type errand struct {
	bus.Call
	// probe: it is for the port's own line, where the device may well not be.
	probe bool
}

// errands is the task of sending them, oldest first.
type errands struct {
	port  *port
	queue []errand
}

func (t *errands) add(e errand) {
	if len(t.queue) == maxErrands || !t.port.owned() {
		e.Finish(messages.Packet{}, bus.ErrBusy)
		return
	}
	t.queue = append(t.queue, e)
}

func (t *errands) has(to messages.Address, message messages.Message) bool {
	return slices.ContainsFunc(t.queue, func(e errand) bool { return e.To == to && e.Message == message })
}

func (t *errands) cancel() {
	queue := t.queue
	t.queue = nil
	for _, e := range queue {
		e.Finish(messages.Packet{}, bus.ErrCanceled)
	}
}

func (t *errands) due() bus.Time {
	if len(t.queue) == 0 {
		return bus.Never
	}
	return 0
}

func (t *errands) begin() exchange {
	p, e := t.port, t.queue[0]
	if e.probe {
		return exchange{request: p.hub.local(e.To, e.Message), wait: p.timing.ReplyTimeout(0), optional: true}
	}
	return p.exchangeFor(p.hub.packet(e.To, e.Message))
}

func (t *errands) end(reply messages.Packet) {
	e := t.queue[0]
	t.queue = slices.Delete(t.queue, 0, 1)
	switch {
	case reply.Message != nil || e.Message.Type().Role() != messages.Request:
		e.Finish(reply, nil)
	case e.Retry():
		t.queue = append(t.queue, e)
	default:
		e.Finish(reply, bus.ErrNoReply)
	}
}

// call sends a request of the hub's own to a device anywhere below it.
func (h *Hub) call(call bus.Call) {
	if d := h.byAddr[call.To]; d != nil && d.route() != nil {
		d.route().port.errands.add(errand{Call: call})
	} else {
		call.Finish(messages.Packet{}, bus.ErrNoReply)
	}
}
