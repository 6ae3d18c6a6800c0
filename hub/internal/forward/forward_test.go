package forward_test

import (
	"bytes"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/forward"
	"github.com/comm485/comm485/hub/internal/parttest"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/messages"
)

const (
	camera  messages.Address = 0x1201
	display messages.Address = 0x3001
)

// fixture has the display on port 0 (in a slave hub, the parent that leads to it),
// the camera on port 1, the slave hub $6003 with camera $1301 on port 2, and a relay card on port 3.
type fixture struct {
	*parttest.Hub
	router *forward.Router
}

func newFixture(t *testing.T, address messages.Address) fixture {
	h := parttest.New(t, address)
	if address == 0x6001 {
		h.Attach(0, display).PollAt(bus.Never)
	} else {
		h.Parent.Adopt(0, h.Port(0), 0x6001)
	}
	for i, device := range []messages.Address{camera, 0x6003, 0x7001} {
		h.Attach(i+1, device).PollAt(bus.Never)
	}
	h.List(0x6003, 0x1301, parttest.Healthy)
	return fixture{h, forward.New(h.Self, h.Ports, h.Devices, h.Parent)}
}

// receive offers the router each frame that arrives on a port, and reports whether the last was cut through.
func (f fixture) receive(number int, wire []byte) (cutThrough bool) {
	p := f.Port(number)
	f.Feed(number, wire, func(event frame.Event) {
		switch event {
		case frame.Addressed:
			f.router.CutThrough(f.Now, p)
		case frame.Complete:
			packet, _ := messages.Parse(p.Frame())
			cutThrough = p.CompleteIncoming(0, packet)
			if !cutThrough {
				f.router.StoreAndForward(f.Now, p, packet)
			}
		}
	})
	return cutThrough
}

// outputs lets every port forward what it has, and returns the ports that sent these bytes.
func (f fixture) outputs(wire []byte) (numbers []int) {
	for number, p := range f.Ports.All() {
		if f.Turn(number) == port.Forward {
			p.Forward(f.Now, f.Devices)
		}
		if bytes.Equal(f.SentBytes(number), wire) {
			numbers = append(numbers, number)
		}
	}
	return numbers
}

func TestMasterForwardsAFrameUnchangedToThePortsThatLeadToItsDestination(t *testing.T) {
	for name, c := range map[string]struct {
		port       int
		from, to   messages.Address
		cutThrough bool
		outputs    []int
	}{
		"to a child":                      {0, display, camera, true, []int{1}},
		"through a slave hub":             {0, display, 0x1301, true, []int{2}},
		"to all cameras":                  {0, display, 0x1000, true, []int{1, 2}},
		"to everyone":                     {0, display, 0x0000, true, []int{1, 2, 3}},
		"to an unknown device":            {0, display, 0x1999, false, nil},
		"to the hub":                      {0, display, 0x6001, false, nil},
		"never back on the same port":     {2, 0x6003, 0x1301, false, nil},
		"a broadcast from further down":   {2, 0x1301, 0x0000, false, []int{0, 1, 3}},
		"a broadcast that came by a loop": {2, display, 0x0000, false, nil},
	} {
		f := newFixture(t, 0x6001)
		wire := f.Wire(parttest.Packet(c.from, c.to, messages.WarningReset))
		assert.Equal(t, c.cutThrough, f.receive(c.port, wire), name)
		assert.Equal(t, c.outputs, f.outputs(wire), name)
	}
}

func TestNothingIsRoutedDuringDiscoveryOrUnaskedFromAContestedLine(t *testing.T) {
	for name, spoil := range map[string]func(fixture, *messages.Packet){
		"the active flag is clear": func(_ fixture, packet *messages.Packet) { packet.Flags = frame.Ready },
		"the hub is discovering":   func(f fixture, _ *messages.Packet) { f.Self.Enter(self.Discovering) },
		"the input is contested":   func(f fixture, _ *messages.Packet) { f.Port(0).ChangeRole(0, port.Contest) },
		"the output is yielded":    func(f fixture, _ *messages.Packet) { f.Port(1).ChangeRole(0, port.Yield) },
	} {
		f, packet := newFixture(t, 0x6001), parttest.Packet(display, camera, messages.CamInfoRequest)
		spoil(f, &packet)
		assert.False(t, f.receive(0, f.Wire(packet)), name)
		assert.Empty(t, f.outputs(f.Wire(packet)), name)
	}
}

func TestFrameLeavesWhileItArrivesAndItsReplyPassesAContestedLine(t *testing.T) {
	f := newFixture(t, 0x6001)
	f.Port(1).ChangeRole(0, port.Contest)
	request := f.Wire(parttest.Packet(display, camera, messages.CamInfoRequest))
	for _, piece := range [][]byte{request[:6], request[6:8], request[8:]} {
		f.receive(0, piece)
		f.Expect(1, port.Forward)
		f.Port(1).Forward(f.Now, f.Devices)
		assert.Equal(t, piece, f.SentBytes(1))
	}
	assert.Equal(t, port.Awaiting, f.Port(1).Activity())

	reply := f.Wire(parttest.Packet(camera, display, messages.CamInfo{}))
	assert.True(t, f.receive(1, reply))
	assert.Equal(t, []int{0}, f.outputs(reply))
}

func TestFrameThatStopsHalfWayFreesItsOutput(t *testing.T) {
	f := newFixture(t, 0x6001)
	f.receive(0, f.Wire(parttest.Packet(display, camera, messages.CamInfoRequest))[:6])
	f.Expect(1, port.Forward)
	f.Port(1).Forward(f.Now, f.Devices)
	assert.Equal(t, port.Forwarding, f.Port(1).Activity())
	f.Now += 21 * time.Millisecond
	assert.Equal(t, frame.Stalled, f.Port(0).ExpireInput(f.Now))
	f.Expect(1, port.Forward)
	f.Port(1).Forward(f.Now, f.Devices)
	assert.Equal(t, port.Idle, f.Port(1).Activity())
}

func TestEchoOfAForwardedBroadcastIsNotCutThrough(t *testing.T) {
	f := newFixture(t, 0x6001)
	wire := f.Wire(parttest.Packet(camera, 0x0000, messages.WarningReset))
	f.receive(1, wire)
	require.Contains(t, f.outputs(wire), 0)
	assert.False(t, f.receive(0, wire))
}

func TestSlaveHubSendsUpstreamOnlyUnderAGrantOrInTheGapAfterAReply(t *testing.T) {
	f := newFixture(t, 0x6002)
	reply := f.Wire(parttest.Packet(camera, display, messages.StatusReply))
	f.Port(0).Grant(display, time.Second)
	assert.True(t, f.receive(1, reply))
	assert.Equal(t, []int{0}, f.outputs(reply))

	assert.False(t, f.receive(1, reply), "a grant is for one reply")
	assert.Empty(t, f.outputs(reply))
	f.Parent.SendUnasked(f.Now, f.Port(0))
	assert.Equal(t, reply, f.SentBytes(0))
}

func TestHubsOwnMessageIsRoutedUntilItExpires(t *testing.T) {
	for now, want := range map[bus.Time][]int{time.Second: {0}, time.Second + 1: nil} {
		f := newFixture(t, 0x6001)
		f.router.Deliver(0, effect.Deliver{To: display, Message: messages.AckSelectVideo{}, Expires: time.Second})
		f.Now = now
		assert.Equal(t, want, f.outputs(f.Wire(parttest.Packet(0x6001, display, messages.AckSelectVideo{}))))
	}
}
