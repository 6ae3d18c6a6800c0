package hub_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

// Noise can change a frame and leave its CRC valid. These tests put such forged
// frames on a line, and check that the hub recovers.

// forgeChanges puts a list of one entry in the place of the next HUB_CHANGES on a cable.
func (r *rig) forgeChanges(on *sim.Port, slave messages.Address, entry messages.ListEntry) {
	forger := r.peer(0x1FFF, on)
	left := loseNext(on.Cable(), 1, ofType(messages.TypeHubChanges))
	require.True(r.t, r.RunUntil(second, func() bool { return *left == 0 }))
	r.Run(8 * ms)
	forger.Send(testkit.Wire(healthy, 0x6001, slave, messages.HubChanges{Total: 1, Entries: []messages.ListEntry{entry}}))
}

func TestForgedStatusClearsAnAlarmOnlyUntilTheNextPoll(t *testing.T) {
	r := newRig(t, 1)
	camera, forger := r.camera(0x1201, r.master.Port(1)), r.peer(0x1FFF, r.master.Port(1))
	r.start()
	camera.SetFlame(true)
	r.await(0x1201, alarm, second)
	r.Run(30 * ms)
	forger.Send(testkit.Wire(healthy, 0x6001, 0x1201, messages.StatusReply))
	r.Run(150 * ms)
	assert.Equal(t, []messages.Status{alarm, normal, alarm}, r.statusHistory(0x1201))
}

func TestForgedChangeThatClearsAnAlarmIsUndoneByAnAudit(t *testing.T) {
	r := newRig(t, 1)
	camera := r.camera(0x1201, r.slave(0x6002, r.master.Port(1)).Port(1))
	r.start()
	r.Run(10 * second)
	camera.SetFlame(true)
	r.await(0x1201, alarm, second)
	r.Run(200 * ms)
	r.forgeChanges(r.master.Port(1), 0x6002, messages.ListEntry{Device: 0x1201, Parent: 0x6002, Flags: healthy})
	r.await(0x1201, normal, second)
	r.await(0x1201, alarm, 6*second)
}

func TestDeviceForgedInAListIsForgotten(t *testing.T) {
	r := newRig(t, 1)
	r.camera(0x1201, r.slave(0x6002, r.master.Port(1)).Port(1))
	r.start()
	r.Run(10 * second)
	r.forgeChanges(r.master.Port(1), 0x6002, messages.ListEntry{Device: 0x1777, Parent: 0x6002, Flags: healthy})
	r.await(0x1777, normal, second)
	r.await(0x1777, failure, 6*second)
	r.Run(11 * second)
	r.display.Refresh()
	r.Run(2 * second)
	assert.Equal(t, []hub.Disowned{{Device: 0x1777}}, eventsOf[hub.Disowned](r, 0x6001))
	assert.Len(t, r.master.Devices(), 3)
	assert.NotContains(t, r.display.Devices(), messages.Address(0x1777))
}

func TestDeviceForgedInDiscoveryIsForgotten(t *testing.T) {
	for _, flags := range []frame.Flags{healthy, healthy | frame.Alarm} {
		r := newRig(t, 1)
		forger := r.peer(0x1FFF, r.master.Port(1))
		forger.Respond = func(p messages.Packet) []byte {
			if p.Message != messages.RUThere {
				return nil
			}
			forger.Respond = nil
			return testkit.Wire(flags, 0x6001, 0x1777, messages.StatusReply)
		}
		r.start()
		r.Run(15 * second)
		assert.Len(t, r.master.Devices(), 1, "only the display")
		assert.Equal(t, flags.Has(frame.Alarm), slices.Contains(r.statusHistory(0x1777), alarm), "an alarm reaches the display even if its device is unverified")
	}
}

func TestForgedAlertIsUndoneWhenTheDisplayReadsTheList(t *testing.T) {
	r := newRig(t, 1)
	camera, forger := r.camera(0x1201, r.master.Port(1)), r.peer(0x1FFF, r.master.Port(0))
	r.start()
	camera.SetFlame(true)
	r.await(0x1201, alarm, second)
	r.Run(100 * ms)
	forger.Send(testkit.Wire(healthy, 0x3001, 0x6001, messages.DisplayAlert{{Device: 0x1201, Status: normal}}))
	r.await(0x1201, normal, second)
	r.display.Refresh()
	r.await(0x1201, alarm, 2*second)
}

// cardWithVoter adds a relay card and a camera that votes for its relay 1, and starts the network.
func (r *rig) cardWithVoter() (sim.RelayCard, sim.Camera) {
	card, camera := r.AddRelayCard(0x7001), r.camera(0x1201, r.master.Port(1))
	r.join(r.master.Port(1), card.Port(0))
	require.NoError(r.t, r.master.SetDeviceList(devlist.New(0, devlist.Device{Address: 0x1201, Relay: devlist.RelayRoute{Card: 0x7001, Relay: 1}})))
	r.start()
	return card, camera
}

func TestVoteOfAForgedVoterExpires(t *testing.T) {
	r := newRig(t, 1)
	card, _ := r.cardWithVoter()
	out := card.Port(1)
	r.peer(0x1FFF, out).Send(testkit.Wire(healthy, 0x7001, 0x6001, messages.SetRelay{Action: messages.RelayOn, Voter: 0x1777}))
	r.Run(second)
	require.True(t, card.Energised()[0])
	r.Run(65 * second)
	assert.False(t, card.Energised()[0])
}
