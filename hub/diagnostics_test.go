package hub_test

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
)

func TestErrorStatsKeepTheirRatioThroughHalving(t *testing.T) {
	r := newRigWith(t, 1, hub.Config{RescanInterval: hub.NoRescan})
	r.camera(0x1201, r.master.Port(2))
	r.camera(0x1202, r.master.Port(2))
	r.camera(0x1203, r.slave(0x6002, r.master.Port(3)).Port(1))
	r.start()
	replies := 0
	r.master.Port(2).Cable().Lose(func(p messages.Packet) bool {
		if p.From == 0x1202 {
			replies++
		}
		return p.From == 0x1202 && replies%4 == 0
	})
	r.Run(300 * second)
	stats, _ := r.mustAsk(0x6001, messages.ErrorStatsRequest).(messages.ErrorStats)
	ratio := func(rate messages.ErrorRate) float64 {
		assert.GreaterOrEqual(t, rate.Sent, uint8(128))
		return float64(rate.Errors) / float64(rate.Sent)
	}
	require.Len(t, stats.Ports, 8)
	assert.InDelta(t, 0.125, ratio(stats.Ports[2].Rate), 0.02)
	require.Len(t, stats.Children, 4, "direct children only")
	for _, child := range stats.Children[1:3] {
		assert.Equal(t, uint8(2), child.Port)
		assert.InDelta(t, map[messages.Address]float64{0x1202: 0.25}[child.Device], ratio(child.Rate), 0.02)
	}
}

func (r *rig) pingTest(of messages.Address, test messages.PingTestRequest) messages.PingTestResult {
	r.t.Helper()
	r.events = nil
	require.Equal(r.t, messages.Ack{Of: messages.TypePingTestRequest}, r.mustAsk(of, test))
	for range 100 {
		r.Run(second)
		if done := eventsOf[devices.PingTestDone](r, 0x3001); len(done) > 0 {
			return done[0].Result
		}
	}
	require.FailNow(r.t, "no PINGTEST_RESULT")
	return messages.PingTestResult{}
}

func TestPingTestCountsEachKindOfError(t *testing.T) {
	r := newRig(t, 1)
	signature := []byte("01_PINGMESSAGE_3")
	ping := func(units int) []byte {
		return testkit.Wire(healthy, 0x6001, 0x1777, messages.Ping(bytes.Repeat(signature, units)))
	}
	flipped := ping(2)
	flipped[2+6+20] ^= 1
	script := [][]byte{
		ping(2), nil, flipped, flipped, ping(1), ping(2)[:2+6+9], ping(3),
		append([]byte{0xFF, 0x00, 0xFF}, ping(2)...), append(ping(2)[:12], ping(2)...),
	}
	r.peer(0x1777, r.master.Port(6)).Respond = func(p messages.Packet) (reply []byte) {
		if p.Message.Type() == messages.TypePingRequest {
			reply, script = script[0], script[1:]
			r.master.FramingErrors(6, 2)
		}
		return reply
	}
	r.start()
	test := messages.PingTestRequest{Device: 0x1777, Port: 6, Pings: 9, Length: 2}
	assert.Equal(t, messages.PingTestResult{
		Test: test,
		Counts: messages.PingCounts{
			OK: 3, NoReplies: 1, CRCErrors: 2, Underflows: 2, Overflows: 1, Restarts: 1, Spurious: 3 + 2, UARTErrors: 18,
		},
		Histogram: []messages.Corruption{{Position: 15, Count: 1}, {Position: 22, Count: 1}, {Position: 26, Count: 2}, {Position: 38, Count: 1}},
	}, r.pingTest(0x6001, test))
}

func TestPingTestInASlaveHubLeavesPollingAloneAndRepeatsItsResult(t *testing.T) {
	r := newRig(t, 1)
	leaf := r.slave(0x6003, r.slave(0x6002, r.master.Port(1)).Port(1))
	r.camera(0x1201, leaf.Port(3))
	neighbour := r.camera(0x1202, leaf.Port(3))
	collisions := r.recordUnexpectedCollisions()
	r.start()
	frames := r.recordFrames()
	loseNext(r.master.Port(1).Cable(), 2, ofType(messages.TypePingTestResult))
	r.After(5*second, func() { neighbour.SetFlame(true) })
	r.After(5*second+700*ms, func() { assert.Equal(t, alarm, r.displayedStatus(0x1202)) })
	result := r.pingTest(0x6003, messages.PingTestRequest{Device: 0x1201, Port: 3, Pings: 128, Length: 64, LongTimeout: true})
	r.Run(10 * second)
	assert.Equal(t, messages.PingCounts{OK: 128}, result.Counts)
	assert.Len(t, framesOf(frames, leaf.Port(0), messages.TypePingTestResult), 3)
	assert.Empty(t, *collisions)
	r.requireNoFailure()
}
