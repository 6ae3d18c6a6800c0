package devices_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

const ms = time.Millisecond

// bench is one device on a cable with a peer, which sends as display $3001.
type bench struct {
	*sim.Network
	t       *testing.T
	peer    *testkit.Peer
	node    *sim.Node
	address messages.Address
	events  []sim.Event
}

func newBench[D interface {
	bus.Node
	Address() messages.Address
}](t *testing.T, device D) *bench {
	b := &bench{Network: sim.New(1), t: t, peer: &testkit.Peer{}, address: device.Address()}
	b.node = b.Add(b.address, device, bus.Timing{})
	b.Connect(b.Add(0x3001, b.peer, bus.Timing{}).Port(0), b.node.Port(0))
	b.Observe(func(e sim.Event) { b.events = append(b.events, e) })
	return b
}

// exchange sends bytes from the peer, and returns the frames that come back.
func (b *bench) exchange(wire []byte) []testkit.Heard {
	b.peer.Forget()
	b.peer.Send(wire)
	b.Run(time.Duration(len(wire))*bus.Timing{}.ByteTime() + 50*ms)
	if len(b.peer.Bytes) > 0 {
		b.RunUntil(500*ms, func() bool { return len(b.peer.Heard) > 0 })
	}
	return b.peer.Heard
}

// raw sends a body that is written in hexadecimal, and returns the body of the reply.
func (b *bench) raw(body string) []byte {
	if heard := b.exchange(testkit.Framed(testkit.Healthy, body)); len(heard) > 0 {
		return heard[0].Body
	}
	return nil
}

// ask returns the reply to a message, or nil.
func (b *bench) ask(m messages.Message) messages.Message {
	if heard := b.exchange(testkit.Wire(testkit.Healthy, b.address, 0x3001, m)); len(heard) > 0 {
		return heard[0].Message
	}
	return nil
}

func (b *bench) poll() frame.Flags {
	b.t.Helper()
	require.Equal(b.t, messages.StatusReply, b.ask(messages.StatusRequest))
	return b.peer.Heard[0].Flags
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
