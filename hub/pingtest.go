package hub

import (
	"bytes"
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

const (
	longPingWait   = 250 * time.Millisecond // §2.4
	resultRepeat   = time.Second
	resultAttempts = 10
)

// pingTest is the task of PINGTEST (§4.2.47). A hub runs one at a time.
type pingTest struct {
	port      *port
	requester messages.Address
	result    messages.PingTestResult
	want      []byte // the body of a right reply
	left      int
	nextAt    bus.Time

	// Of the ping under way:
	spurious uint64
	outcome  *uint16 // which count it adds to
	position int     // of its first wrong byte
}

func (h *Hub) startPingTest(requester messages.Address, request messages.PingTestRequest) bool {
	if running := h.pingTest; running != nil && running.left > 0 {
		return running.requester == requester && running.result.Test == request // its ACK was lost
	}
	ping, legal := messages.PingRequest{Length: request.Length}.Reply()
	if !legal || request.Pings > messages.MaxPings || !request.Device.IsDevice() || h.phase != active ||
		int(request.Port) >= len(h.ports) || !h.ports[request.Port].owned() {
		return false
	}
	h.pingTest = &pingTest{
		port: h.ports[request.Port], requester: requester, result: messages.PingTestResult{Test: request},
		want: messages.Packet{To: h.Address(), From: request.Device, Message: ping}.AppendBody(nil),
		left: max(int(request.Pings), 1), nextAt: h.now,
	}
	return true
}

// runningPing returns the test whose ping the port is waiting on, or nil.
func (p *port) runningPing() *pingTest {
	if test := p.hub.pingTest; test != nil && p.waiting && p.current.task == task(test) {
		return test
	}
	return nil
}

// FramingErrors implements [bus.LineWatcher].
func (h *Hub) FramingErrors(number, count int) {
	if test := h.pingTest; test != nil && test.left > 0 && test.port.number == number {
		addCapped(&test.result.Counts.UARTErrors, uint64(count))
	}
}

func addCapped(counter *uint16, n uint64) { *counter = uint16(min(uint64(*counter)+n, math.MaxUint16)) }

func (t *pingTest) due() bus.Time {
	if t.left == 0 {
		return bus.Never
	}
	return t.nextAt
}

func (t *pingTest) begin() exchange {
	p, test := t.port, t.result.Test
	t.outcome, t.spurious = nil, p.line.Decoder().Counters().Spurious
	e := p.exchangeFor(p.hub.packet(test.Device, messages.PingRequest{Length: test.Length}))
	if test.LongTimeout {
		e.wait += p.timing.Scale(longPingWait) - p.timing.ReplyTimeout(0) + p.timing.Latency
	}
	e.drain = true
	return e
}

// observe judges a ping by the first frame that comes, unless a right one follows.
func (t *pingTest) observe(event frame.Event, f frame.Frame) {
	counts := &t.result.Counts
	if event == frame.Restarted {
		addCapped(&counts.Restarts, 1)
	}
	header, _ := messages.ParseHeader(f.Body)
	switch whole := event == frame.Complete; {
	case whole && bytes.Equal(f.Body, t.want):
		t.outcome = &counts.OK
		return
	case t.outcome != nil || whole && header.Type != messages.TypePing:
		return
	case event == frame.Overflow || len(f.Body) > len(t.want):
		t.outcome = &counts.Overflows
	case event != frame.BadFlags && len(f.Body) < len(t.want) || event == frame.Stalled:
		t.outcome = &counts.Underflows
	default:
		t.outcome = &counts.CRCErrors
	}
	t.position = 0
	for t.position < min(len(f.Body), len(t.want)) && f.Body[t.position] == t.want[t.position] {
		t.position++
	}
}

func (t *pingTest) end(messages.Packet) {
	h, counts := t.port.hub, &t.result.Counts
	addCapped(&counts.Spurious, t.port.line.Decoder().Counters().Spurious-t.spurious)
	if t.outcome == nil {
		t.outcome = &counts.NoReplies
	} else if t.outcome != &counts.OK {
		t.countCorruption(uint16(t.position))
	}
	*t.outcome++
	t.nextAt = h.now
	if t.left--; t.left == 0 {
		t.deliver(resultAttempts)
	}
}

func (t *pingTest) countCorruption(position uint16) {
	histogram := &t.result.Histogram
	i, found := slices.BinarySearchFunc(*histogram, position, func(c messages.Corruption, at uint16) int { return cmp.Compare(c.Position, at) })
	if !found {
		*histogram = slices.Insert(*histogram, i, messages.Corruption{Position: position})
	}
	(*histogram)[i].Count++
}

// deliver repeats the result until it is acknowledged (§4.2.48).
func (t *pingTest) deliver(attempts int) {
	h := t.port.hub
	if h.pingTest != t || attempts == 0 {
		return
	}
	transit := h.ownTransit(h.packet(t.requester, t.result))
	transit.Expires = h.now + resultRepeat + h.config.PollInterval
	h.dispatch(transit, t.requester, nil)
	h.after(resultRepeat+h.config.PollInterval, func() { t.deliver(attempts - 1) })
}

func (h *Hub) hearAck(from messages.Address, ack messages.Ack) {
	if test := h.pingTest; test != nil && test.left == 0 && from == test.requester && ack.Of == messages.TypePingTestResult {
		h.pingTest = nil
	}
}
