// Package pingtest runs the line test of PINGTEST_REQUEST (§4.2.47), and delivers its result (§4.2.48).
package pingtest

import (
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/hub/internal/timer"
	"github.com/comm485/comm485/messages"
)

const (
	// longTimeout is the wait for a reply of full size (§2.4).
	longTimeout = 250 * time.Millisecond
	// The result is repeated until it is acknowledged. The specification gives no figures.
	resultRepeat   = time.Second
	resultAttempts = 10
)

// Tester runs one test at a time.
type Tester struct {
	self    *self.State
	ports   *port.Group
	timers  *timer.Queue
	effects *effect.Queue
	// test is the test that is running, or whose result has not been acknowledged. It may be nil.
	test *test
}

type test struct {
	port      *port.Port
	requester messages.Address
	tally
	pingsLeft, deliveriesLeft int
}

// New returns a tester with no test.
func New(own *self.State, ports *port.Group, timers *timer.Queue, effects *effect.Queue) *Tester {
	return &Tester{self: own, ports: ports, timers: timers, effects: effects}
}

// Start begins a test, and reports false if the hub refuses it.
func (t *Tester) Start(now bus.Time, requester messages.Address, request messages.PingTestRequest) bool {
	if running := t.test; running != nil && running.pingsLeft > 0 {
		return running.requester == requester && running.result.Test == request // a repeat, because the ACK was lost
	}
	ping, legal := messages.PingRequest{Length: request.Length}.Reply()
	if !legal || request.Pings > messages.MaxPings || !request.Device.IsDevice() || !t.self.Active() ||
		int(request.Port) >= len(t.ports.All()) || !t.ports.Port(int(request.Port)).Owned(now) {
		return false
	}
	t.Cancel()
	t.test = &test{port: t.ports.Port(int(request.Port)), requester: requester, pingsLeft: max(int(request.Pings), 1), deliveriesLeft: resultAttempts}
	t.test.result.Test = request
	t.test.want = messages.Packet{To: t.self.Address(), From: request.Device, Message: ping}.AppendBody(nil)
	t.test.port.SetPingDue(now)
	return true
}

// Cancel drops the test, and its result. If pings are left, the caller must also halt or vacate the port.
func (t *Tester) Cancel() {
	t.test = nil
	t.timers.Cancel(func(later timer.Timer) bool { return later.Kind == timer.RepeatPingResult })
}

// CancelOn drops the test if it uses a port.
func (t *Tester) CancelOn(portNumber int) {
	if t.test != nil && t.test.port.Number() == portNumber {
		t.Cancel()
	}
}

// Send sends the next ping, when the port's turn is [port.Ping].
func (t *Tester) Send(now bus.Time, distances port.Distances) {
	p, request := t.test.port, t.test.result.Test
	t.test.begin(p.Counters())
	var extra time.Duration
	if timing := p.Timing(); request.LongTimeout {
		extra = timing.Scale(longTimeout) - timing.ReplyTimeout(0) + timing.Latency
	}
	p.SendPing(now, request.Device, messages.PingRequest{Length: request.Length}, distances.HubsBefore(p, request.Device), extra)
}

// Observe takes a frame, whole or broken, that has ended on a port.
func (t *Tester) Observe(p *port.Port, event frame.Event) {
	if p.Awaits(port.Ping) {
		t.test.observe(event, p.Frame().Body)
	}
}

// FramingErrors counts bad bytes that a port's UART has met.
func (t *Tester) FramingErrors(portNumber, count int) {
	if t.test != nil && t.test.pingsLeft > 0 && t.test.port.Number() == portNumber {
		addCapped(&t.test.result.Counts.UARTErrors, uint64(count))
	}
}

// EndPing follows the wait for a ping's reply.
func (t *Tester) EndPing(now bus.Time) {
	p := t.test.port
	t.test.end(p.Counters())
	t.test.pingsLeft--
	if t.test.pingsLeft > 0 {
		p.SetPingDue(now)
		return
	}
	p.SetPingDue(bus.Never)
	t.Deliver(now)
}

// Deliver sends the result. It is called after the last ping, and then for [timer.RepeatPingResult].
func (t *Tester) Deliver(now bus.Time) {
	if t.test.deliveriesLeft == 0 {
		return
	}
	t.test.deliveriesLeft--
	again := now + resultRepeat + t.self.Intervals().Poll
	t.effects.Emit(effect.Deliver{To: t.test.requester, Message: t.test.result, Expires: again})
	t.timers.Set(timer.Timer{At: again, Kind: timer.RepeatPingResult})
}

// HandleAck takes any ACK for the hub, and ends the test if it acknowledges the result.
func (t *Tester) HandleAck(from messages.Address, ack messages.Ack) {
	if t.test != nil && t.test.pingsLeft == 0 && from == t.test.requester && ack.Of == messages.TypePingTestResult {
		t.Cancel()
	}
}
