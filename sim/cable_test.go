package sim_test

import (
	"bytes"
	"math/bits"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

var hello = testkit.Wire(testkit.Healthy, 0x1201, 0x6001, messages.StatusRequest)

func threePeers() (*sim.Network, *sim.Cable, [3]*testkit.Peer) {
	n, peers := sim.New(1), [3]*testkit.Peer{{}, {}, {}}
	port := func(i int) *sim.Port { return n.Add(0x1201+messages.Address(i), peers[i], bus.Timing{}).Port(0) }
	return n, n.Connect(port(0), port(1), port(2)), peers
}

func TestBytesTakeElevenBitTimesAndTheSenderHearsNothing(t *testing.T) {
	n, _, peers := threePeers()
	peers[0].Send(hello)
	n.Run(time.Second)
	require.Len(t, peers[1].Heard, 1)
	assert.InDelta(t, 12*11*time.Second/57600, peers[1].Heard[0].At, float64(time.Microsecond))
	assert.Empty(t, peers[0].Bytes)
}

func TestCollisionGarblesBoth(t *testing.T) {
	n, _, peers := threePeers()
	peers[0].Send(hello)
	n.Run(time.Millisecond)
	peers[1].Send(hello)
	n.Run(time.Second)
	assert.NotEmpty(t, peers[2].Bytes)
	assert.Empty(t, peers[2].Heard)
}

func TestCutAndPowerLossEndAFrameHalfWay(t *testing.T) {
	for _, fault := range []func(*sim.Network, *sim.Cable){
		func(_ *sim.Network, c *sim.Cable) { c.Cut() },
		func(n *sim.Network, _ *sim.Cable) { n.Node(0x1201).PowerOff() },
	} {
		n, cable, peers := threePeers()
		peers[0].Send(hello)
		n.Run(time.Millisecond)
		fault(n, cable)
		n.Run(time.Second)
		assert.Equal(t, hello[:5], peers[1].Bytes)
	}
}

func TestNoiseHasItsStatedRate(t *testing.T) {
	n, cable, peers := threePeers()
	cable.SetNoise(0.001)
	peers[0].Send(bytes.Repeat([]byte{0}, 100_000))
	n.Run(time.Minute)
	flipped := 0
	for _, b := range peers[1].Bytes {
		flipped += bits.OnesCount8(b)
	}
	assert.InDelta(t, 800, flipped, 100)
}
