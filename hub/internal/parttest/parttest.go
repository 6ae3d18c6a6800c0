// Package parttest is the fixture for the tests of the hub's parts. It joins
// the real parts, and leaves the clock, the effects and the timers to the test.
package parttest

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/cascade"
	"github.com/comm485/comm485/hub/internal/downstream"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/hub/internal/timer"
	"github.com/comm485/comm485/hub/internal/topology"
	"github.com/comm485/comm485/hub/internal/upstream"
	"github.com/comm485/comm485/messages"
)

// The flags of a device that answers.
const (
	Healthy = frame.Ready | frame.Active
	Alarmed = Healthy | frame.Alarm
)

// OwnHub is the CAM_INFO by which one of hubd's hubs knows another.
var OwnHub = messages.CamInfo{DeviceType: messages.NewDeviceType("hubd hub")}

// longestWait is how far Turn and TimeOut move the clock before they give up.
const longestWait = 3 * time.Minute

// Hub is the parts that most others rest on, with no dispatcher above them.
type Hub struct {
	Now       bus.Time
	Self      *self.State
	Timers    *timer.Queue
	Effects   *effect.Queue
	Ports     *port.Group
	Devices   *topology.Table
	SlaveHubs *cascade.SlaveHubs
	Children  *downstream.Children
	Parent    *upstream.Link

	t    *testing.T
	sent lines
}

// lines records the bytes sent on each port. A port uses no other method of its output.
type lines struct {
	bus.Output
	wire map[int][]byte
}

// Transmit implements [bus.Output].
func (l lines) Transmit(number int, data []byte) { l.wire[number] = append(l.wire[number], data...) }

// New returns an active hub with four empty ports, at time zero. It polls every 100 ms and never rescans.
func New(t *testing.T, address messages.Address) *Hub { return NewRescanning(t, address, -1) }

// NewRescanning is New with a rescan interval.
func NewRescanning(t *testing.T, address messages.Address, rescan time.Duration) *Hub {
	h := &Hub{t: t, Timers: &timer.Queue{}, Effects: &effect.Queue{}, sent: lines{wire: map[int][]byte{}}}
	h.Self = self.New(address, self.Intervals{Poll: 100 * time.Millisecond, Rescan: rescan}, 1)
	h.Self.Enter(self.Active)
	h.Ports = port.NewGroup(h.Self, h.Effects, h.sent, make([]bus.Timing, 4))
	h.Devices = topology.NewTable(h.Self, h.Timers, h.Effects)
	h.SlaveHubs = cascade.New(h.Self, h.Devices, h.Effects)
	h.Children = downstream.New(h.Self, h.Ports, h.Devices, h.SlaveHubs, h.Timers, h.Effects)
	h.Parent = upstream.New(h.Self, h.Ports, h.Devices, h.Children, h.Timers, h.Effects)
	for _, p := range h.Ports.All() {
		p.StopScan(0)
	}
	t.Cleanup(h.refresh)
	return h
}

// refresh also checks the kept deadlines, so every test finds a change that fails to mark its port.
func (h *Hub) refresh() {
	h.Ports.Refresh()
	require.NoError(h.t, h.Ports.CheckDeadlines())
}

// Port returns the port of a number.
func (h *Hub) Port(number int) *port.Port { return h.Ports.Port(number) }

// Attach puts a healthy device on a port, and discards the waiting effects.
func (h *Hub) Attach(number int, address messages.Address) *port.Child {
	d := h.Devices.Add(address, number)
	child := h.Devices.AddDirect(d, h.Port(number))
	if address.Class() == messages.ClassHub {
		h.SlaveHubs.AddPath(h.Now, d, number)
	}
	child.Hear(h.Now, Healthy)
	h.Devices.Merge(d)
	h.Effects.Take()
	return child
}

// List makes a slave hub list a device as its own child.
func (h *Hub) List(via, address messages.Address, flags frame.Flags) {
	entry := messages.ListEntry{Device: address, Parent: via, Flags: flags}
	h.Devices.List(h.Now, h.Devices.Find(via), h.Devices.Add(address, 0), entry)
}

// Turn moves the clock, in whole milliseconds, to a port's deadline, and returns the work
// that then has the line. If the port has no work, it returns None and leaves the clock alone.
func (h *Hub) Turn(number int) port.Work {
	h.refresh()
	for now := h.Now; now < h.Now+longestWait; now += time.Millisecond {
		if h.Ports.IsDue(now, number) {
			h.Now = now
			return h.Port(number).TakeTurn(now)
		}
	}
	return port.None
}

// Expect is Turn for a test that knows whose turn it must be.
func (h *Hub) Expect(number int, work port.Work) {
	h.t.Helper()
	require.Equal(h.t, work.String(), h.Turn(number).String(), "the turn at %v", h.Now)
}

// TimeOut ends a port's transaction when its wait is over, and returns the message that was sent.
func (h *Hub) TimeOut(number int) messages.Message {
	h.refresh()
	for start := h.Now; !h.Port(number).TimedOut(h.Now); h.Now += time.Millisecond {
		if h.Now > start+longestWait {
			h.t.Fatal("the wait for a reply never ends")
		}
	}
	_, request := h.Port(number).EndTransaction(h.Now, messages.Packet{})
	return request.Message
}

// Answer ends a port's transaction with a reply 10 ms later, and returns the message that was sent.
func (h *Hub) Answer(number int, reply messages.Packet) messages.Message {
	h.t.Helper()
	h.refresh()
	h.Now += 10 * time.Millisecond
	require.True(h.t, h.Port(number).IsAnsweredBy(reply), "%v is not the awaited reply", reply)
	_, request := h.Port(number).EndTransaction(h.Now, reply)
	return request.Message
}

// Feed gives bytes to a port, and passes each of its decoder's events to handle.
func (h *Hub) Feed(number int, wire []byte, handle func(frame.Event)) {
	h.refresh()
	for len(wire) > 0 {
		n, event := h.Port(number).Feed(h.Now, wire)
		wire = wire[n:]
		if event != frame.None {
			handle(event)
		}
		h.refresh()
	}
}

// SentBytes returns the bytes that a port has sent since the last call of this or Sent.
func (h *Hub) SentBytes(number int) []byte {
	defer delete(h.sent.wire, number)
	return h.sent.wire[number]
}

// Sent returns the whole frames among SentBytes.
func (h *Hub) Sent(number int) (packets []messages.Packet) {
	var decoder frame.Decoder
	for wire := h.SentBytes(number); len(wire) > 0; {
		n, event := decoder.Feed(0, wire)
		wire = wire[n:]
		if event == frame.Complete {
			packet, err := messages.Parse(decoder.Frame())
			require.NoError(h.t, err)
			packets = append(packets, packet)
		}
	}
	return packets
}

// Wire returns a packet as bytes on the wire.
func (h *Hub) Wire(packet messages.Packet) []byte {
	wire, err := packet.AppendWire(nil)
	require.NoError(h.t, err)
	return wire
}

// NextTimer moves the clock to the soonest timer, and removes and returns it.
func (h *Hub) NextTimer() timer.Timer {
	h.t.Helper()
	require.NotEmpty(h.t, h.Timers.List(), "no timer is set")
	h.Now = max(h.Now, h.Timers.Deadline())
	next, _ := h.Timers.Pop(h.Now)
	return next
}

// Emitted empties the hub's effects, and returns those of one type.
func Emitted[E effect.Effect](h *Hub) (found []E) {
	for _, emitted := range h.Effects.Take() {
		if e, ok := emitted.(E); ok {
			found = append(found, e)
		}
	}
	return found
}

// Packet returns a packet from a healthy device.
func Packet(from, to messages.Address, message messages.Message) messages.Packet {
	return messages.Packet{Flags: Healthy, To: to, From: from, Message: message}
}
