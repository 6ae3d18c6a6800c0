package hub_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/strict"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

func TestSlaveHubOnTheWireFollowsSection4_2_39(t *testing.T) {
	r := observe(t, sim.New(1))
	slave := r.AddHub(0x6002, 3)
	camera := r.camera(0x1201, slave.Port(0))
	parent := r.peer(0x6001, slave.Port(2))
	frames := r.recordFrames()
	r.Run(60 * second)
	require.Empty(t, *frames, "a slave hub is silent until its parent speaks")

	exchange := func(request string, flags frame.Flags, reply string) {
		t.Helper()
		parent.Forget()
		parent.Send(testkit.Framed(frame.Ready, "0260 0160"+request))
		r.Run(200 * ms)
		require.Len(t, parent.Heard, 1)
		assert.Equal(t, testkit.Hex("0160 0260"+reply), parent.Heard[0].Body)
		assert.Equal(t, flags, parent.Heard[0].Flags)
	}
	exchange("0100", frame.Ready, "0300")
	exchange("2600", frame.Ready, "0600 2600 0000")
	exchange("2600", frame.Ready, "0600 2600 0000")
	exchange("2700 0000", frame.Ready, "1a00 2700 0000")
	parent.Send(testkit.Wire(frame.Ready, 0x6002, 0x6001, messages.CamInfo{DeviceType: messages.NewDeviceType("hubd hub")})) // so each change comes once
	r.Run(second)
	exchange("0100", healthy, "0300")
	exchange("2700 0000", healthy, "2800 0000 0100 0112 0260 0500")
	exchange("2900 0000", healthy, "2a00 0000 0000")
	camera.SetFlame(true)
	r.Run(200 * ms)
	exchange("2900 0000", healthy, "2a00 0000 0100 0112 0260 1500")
	exchange("2900 0000", healthy, "2a00 0000 0000")
	camera.PowerOff()
	r.Run(second)
	exchange("2900 0000", healthy, "2a00 0000 0100 0112 0260 0400")

	assert.Empty(t, framesOf(frames, slave.Port(2), messages.TypeRUThere), "no discovery upstream")
	assert.Len(t, eventsOf[hub.Discovering](r, 0x6002), 1, "a repeated INIT_REQUEST does not restart it")
	assert.True(t, slave.Ports()[2].Upstream)
}

func carriesAlarm(p messages.Packet) bool {
	var entries []messages.ListEntry
	switch m := p.Message.(type) {
	case messages.HubChanges:
		entries = m.Entries
	case messages.HubDevList:
		entries = m.Entries
	}
	return slices.ContainsFunc(entries, func(e messages.ListEntry) bool { return e.Flags.Has(frame.Alarm) })
}

func TestLostChangeIsRereadFromTheListOfAHubThatSendsItOnce(t *testing.T) {
	r := newRig(t, 1)
	camera := r.strictCamera(0x1201, r.below("s", strict.Options{PadsLists: true}))
	r.start()
	require.Equal(t, normal, r.displayedStatus(0x1201))
	left := loseNext(r.master.Port(1).Cable(), 1, carriesAlarm)
	camera.SetFlame(true)
	r.await(0x1201, alarm, second)
	assert.Zero(t, *left)
	assert.Len(t, r.master.Devices(), 3, "the padding of a list must not count as devices")
}

func TestAlarmOfASinglePollSurvivesLostRepliesAtEveryLevel(t *testing.T) {
	for lost := range 6 {
		r := newRig(t, 1)
		middle := r.slave(0x6002, r.master.Port(1))
		camera := r.camera(0x1201, r.slave(0x6003, middle.Port(1)).Port(1))
		r.start()
		upper, lower := loseNext(r.master.Port(1).Cable(), lost, carriesAlarm), loseNext(middle.Port(1).Cable(), lost, carriesAlarm)
		flicker(camera)
		r.Run(40 * second)
		assert.Contains(t, r.statusHistory(0x1201), alarm, "%d lost", lost)
		assert.Zero(t, *upper+*lower)
	}
}

func TestAlarmKeptByASlaveHubSurvivesARestartOfAnyHubAboveIt(t *testing.T) {
	for _, restarted := range []messages.Address{0x6001, 0x6002} {
		r := newRig(t, 1)
		camera := r.camera(0x1201, r.slave(0x6003, r.slave(0x6002, r.master.Port(1)).Port(1)).Port(1))
		r.start()
		r.Node(restarted).PowerOff()
		flicker(camera)
		r.Run(3 * second)
		r.Node(restarted).PowerOn()
		r.Run(10 * second)
		assert.Contains(t, r.statusHistory(0x1201), alarm, "%v restarted", restarted)
		if restarted != 0x6001 {
			// The master saw the camera fail with its hub, and the alarm does not acknowledge that.
			assert.Equal(t, failure, r.displayedStatus(0x1201))
			r.display.Acknowledge()
			r.Run(second)
		}
		assert.Equal(t, normal, r.displayedStatus(0x1201))
	}
}

func TestAlarmAndPingCrossTwentySlaveHubs(t *testing.T) {
	r := newRig(t, 1)
	port := r.master.Port(1)
	for i := range messages.Address(20) {
		port = r.slave(0x6002+i, port).Port(3)
	}
	camera := r.camera(0x1201, port)
	collisions := r.recordUnexpectedCollisions()
	r.await(0x1201, normal, 30*second)
	flicker(camera)
	r.await(0x1201, alarm, 4*second)
	assert.Len(t, r.mustAsk(0x1201, messages.PingRequest{Length: 64}), 1024)
	assert.Empty(t, *collisions)
	r.requireNoFailure()
}
