package hub_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

// newVotingRig has three cameras that vote for relay 3 of a card behind a slave hub.
func newVotingRig(t *testing.T) (r *rig, cameras []sim.Camera, card sim.RelayCard) {
	r = newRig(t, 1)
	slave := r.slave(0x6002, r.master.Port(1))
	card = r.AddRelayCard(0x7001)
	r.join(slave.Port(2), card.Port(0))
	var listed []devlist.Device
	for i := range messages.Address(3) {
		cameras = append(cameras, r.camera(0x1201+i, slave.Port(1)))
		listed = append(listed, devlist.Device{Address: 0x1201 + i, Relay: devlist.RelayRoute{Card: 0x7001, Relay: 3}})
	}
	r.start()
	r.importList(listed...)
	return r, cameras, card
}

func (r *rig) requireRelay(card sim.RelayCard, want bool, after ...string) {
	r.t.Helper()
	r.Run(3 * second)
	require.Equal(r.t, messages.RelayInfo{2: want}, card.Energised(), after)
}

func TestVoteOnTheWireFollowsSection4_2_54(t *testing.T) {
	r, cameras, card := newVotingRig(t)
	listener := r.peer(0x7002, card.Port(0))
	cameras[1].SetFlame(true)
	r.Run(second)
	var bodies [][]byte
	for _, heard := range listener.Of(messages.TypeSetRelay) {
		bodies = append(bodies, heard.Body)
	}
	assert.Contains(t, bodies, testkit.Hex("0170 0160 3500 0280 0212"))
}

func TestWatchdogRelayTurnsOnWhenTheHubDies(t *testing.T) {
	for _, depth := range []int{1, 2} {
		r := newRigWith(t, 1, hub.Config{Watchdog: devlist.RelayRoute{Card: 0x7001, Relay: 3}})
		card, on := r.AddRelayCard(0x7001), r.master.Port(1)
		if depth == 2 {
			on = r.slave(0x6002, on).Port(1)
		}
		r.join(on, card.Port(0))
		r.start()
		r.Run(40 * second)
		r.mustAsk(0x6001, messages.ResetDevice)
		r.Run(10 * second)
		require.Empty(t, eventsOf[devices.RelayChanged](r, 0))
		require.Empty(t, eventsOf[hub.Fault](r, 0))

		r.master.PowerOff()
		r.Run(2 * second)
		r.requireRelay(card, true)
		powerCycle(card.Node)
		r.Run(2 * second)
		r.requireRelay(card, true, "the card's own power cut")
		r.master.PowerOn()
		r.start()
		r.requireRelay(card, false)
	}
}
