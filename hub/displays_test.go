package hub_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

// bareDisplay joins display $3002, which does only what a test tells it to.
func (r *rig) bareDisplay() *testkit.Peer {
	display := r.peer(0x3002, r.master.Port(7))
	r.Run(10 * ms)
	display.Send(testkit.Framed(healthy, "0140 0230 0100"))
	r.Run(20 * ms)
	return display
}

func ackAlerts(p messages.Packet) []byte {
	if p.Message.Type() != messages.TypeDisplayAlert {
		return nil
	}
	return testkit.Framed(healthy, "0160 0230 0600 1100 0000")
}

func alertsTo(display *testkit.Peer) (entries []messages.DeviceStatus) {
	for _, heard := range display.Of(messages.TypeDisplayAlert) {
		alert, _ := heard.Message.(messages.DisplayAlert)
		entries = append(entries, alert...)
	}
	return entries
}

// quietRig has a camera, and a bare display that has caught up.
func quietRig(t *testing.T) (*rig, sim.Camera, *testkit.Peer) {
	r := newRigWith(t, 1, hub.Config{RescanInterval: hub.NoRescan})
	camera := r.camera(0x1201, r.master.Port(1))
	r.start()
	display := r.bareDisplay()
	display.Respond = ackAlerts
	r.Run(second)
	display.Forget()
	return r, camera, display
}

func TestDisplayServerAnswersWithTheRealAddress(t *testing.T) {
	r := newRig(t, 1)
	r.start()
	display := r.bareDisplay()
	assert.Equal(t, testkit.Hex("0230 0160 0300"), display.Heard[0].Body)
	assert.Equal(t, healthy, display.Heard[0].Flags)
}

func TestAlertIsRepeatedUntilAcknowledged(t *testing.T) {
	r, camera, display := quietRig(t)
	display.Respond = nil
	camera.SetFlame(true)
	r.Run(5 * second)
	require.Greater(t, len(display.Heard), 5)
	for _, heard := range display.Heard {
		assert.Equal(t, testkit.Hex("0230 0160 1100 0112 0300"), heard.Body)
	}
	assert.Equal(t, []messages.Status{alarm}, r.story(0x1201), "the other display is not held up")

	display.Respond = ackAlerts
	r.Run(2 * second)
	display.Forget()
	r.Run(5 * second)
	assert.Empty(t, display.Heard)

	display.Send(testkit.Framed(healthy, "0160 0230 1200 0112 0300")) // OPERATOR_ACK
	r.Run(100 * ms)
	require.Len(t, display.Heard, 1)
	assert.Equal(t, testkit.Hex("0230 0160 1100 0112 0400"), display.Heard[0].Body)
}

func TestSecondAckOfARepeatedAlertDoesNotCountForTheNext(t *testing.T) {
	r, camera, display := quietRig(t)
	display.Respond = nil
	mask(t, camera)
	r.RunUntil(second, func() bool { return len(display.Heard) == 2 })
	camera.SetFlame(true)
	for range 2 {
		r.Run(90 * ms)
		display.Send(testkit.Framed(healthy, "0160 0230 0600 1100 0000"))
	}
	r.Run(10 * ms)
	display.Forget()
	r.Run(second)
	assert.Contains(t, alertsTo(display), messages.DeviceStatus{Device: 0x1201, Status: alarm | messages.HasMask})
}

func TestDisplayThatWasCutOffIsToldEverythingInOrder(t *testing.T) {
	for _, away := range []int{3, 60} {
		r := newRig(t, 1)
		camera := r.camera(0x1201, r.master.Port(1))
		r.start()
		r.display.Port(0).Cable().Cut()
		flicker(camera)
		r.Run(second)
		flicker(camera)
		r.Run(second)
		camera.PowerOff()
		for range away {
			r.Run(second)
		}
		r.display.Port(0).Cable().Mend()
		r.Run(5 * second)
		assert.Equal(t, []messages.Status{alarm, normal, alarm, normal, failure}, r.story(0x1201), "away %d s", away)
	}
}

func TestJoiningDisplayGetsEveryStatusOtherThanNormal(t *testing.T) {
	r := newRig(t, 1)
	dead, masked := r.camera(0x1201, r.master.Port(1)), r.camera(0x1202, r.master.Port(1))
	burning := r.camera(0x1203, r.master.Port(1))
	r.camera(0x1204, r.master.Port(1))
	r.start()
	dead.PowerOff()
	mask(t, masked)
	burning.SetFlame(true)
	r.Run(2 * second)
	display := r.peer(0x3002, r.master.Port(7))
	display.Respond = ackAlerts
	display.Send(testkit.Framed(healthy, "0140 0230 0100"))
	r.Run(second)
	assert.ElementsMatch(t, []messages.DeviceStatus{
		{Device: 0x1203, Status: alarm}, {Device: 0x1201, Status: failure}, {Device: 0x1202, Status: 0x21},
	}, alertsTo(display))
}

func TestAlarmWithNoDisplayAboutWaitsForTheFirst(t *testing.T) {
	r := newRig(t, 1)
	camera := r.camera(0x1201, r.master.Port(1))
	r.display.PowerOff()
	flicker(camera)
	r.Run(600 * second)
	r.display.PowerOn()
	r.Run(2 * second)
	assert.Equal(t, []messages.Status{alarm, normal}, r.story(0x1201))
}

func TestRestartedDisplayLearnsOfAStandingAlarm(t *testing.T) {
	r := newRig(t, 1)
	r.camera(0x1201, r.master.Port(1)).SetFlame(true)
	r.start()
	r.display.Acknowledge()
	r.await(0x1201, alarmAck, second)
	powerCycle(r.display.Node)
	r.await(0x1201, alarmAck, 500*ms)
}

func TestSilentDisplayIsPolledAfterThirtySecondsAndFails(t *testing.T) {
	r, _, display := quietRig(t)
	display.Respond = nil
	r.Run(28 * second)
	assert.Empty(t, display.Heard)
	r.await(0x3002, failure, 3*second)
	assert.Len(t, display.Of(messages.TypeStatusRequest), 3)
}

func TestQuietDisplayThatAnswersItsPollLives(t *testing.T) {
	r, _, display := quietRig(t)
	display.Respond = func(messages.Packet) []byte { return testkit.Framed(healthy, "0160 0230 0300") }
	r.Run(100 * second)
	assert.Len(t, display.Heard, 3)
	r.requireNoFailure()
}

func TestDisconnectRaisesNoFailure(t *testing.T) {
	r, camera, display := quietRig(t)
	for range 2 { // the first ACK may be lost
		display.Send(testkit.Framed(healthy, "0160 0230 0d00"))
		r.Run(100 * ms)
	}
	camera.SetFlame(true)
	r.Run(60 * second)
	require.Len(t, display.Heard, 2)
	assert.Equal(t, testkit.Hex("0230 0160 0600 0d00 0000"), display.Heard[1].Body)
	assert.Equal(t, []messages.Status{normal, inactive}, r.story(0x3002))

	display.Send(testkit.Framed(healthy, "0140 0230 0100"))
	r.await(0x3002, normal, 100*ms)
	r.Run(100 * ms)
	assert.Contains(t, alertsTo(display), messages.DeviceStatus{Device: 0x1201, Status: alarm})
}

func TestDisplayCanMoveToAnotherPort(t *testing.T) {
	r := newRig(t, 1)
	camera := r.camera(0x1201, r.master.Port(1))
	r.start()
	r.display.Port(0).Unplug()
	r.join(r.master.Port(5), r.display.Port(0))
	r.Run(5 * second)
	camera.SetFlame(true)
	r.await(0x1201, alarm, 300*ms)
	r.Run(60 * second)
	r.requireNoFailure()
	assert.Equal(t, normal, r.shown(0x6001))
}

func TestDisplayOnASlaveHubShowsNothingAndSaysWhy(t *testing.T) {
	r := newRig(t, 1)
	slave := r.slave(0x6002, r.master.Port(1))
	r.camera(0x1201, slave.Port(1))
	misplaced := r.AddDisplay(0x3002)
	r.join(slave.Port(2), misplaced.Port(0))
	r.start()
	r.Run(10 * second)
	_, known := misplaced.Status(0x1201)
	assert.False(t, known)
	assert.Contains(t, eventsOf[devices.Offline](r, 0x3002)[0].Reason, "hub $6002, not the master")
	assert.Equal(t, []hub.Fault{{Kind: hub.MisplacedDisplay, Port: 2, Device: 0x3002}}, eventsOf[hub.Fault](r, 0))
}

func TestDisplayNeverShowsTheLastGoodStatusOfALostHub(t *testing.T) {
	r := newRig(t, 1)
	r.camera(0x1201, r.master.Port(1))
	r.start()
	r.master.PowerOff()
	r.Run(6 * second)
	status, known := r.display.Status(0x1201)
	assert.False(t, known)
	assert.Equal(t, inactive, status)
}

func TestBacklogOfADeafDisplayIsBoundedAndKeepsAlarms(t *testing.T) {
	r := newRigWith(t, 1, hub.Config{PollInterval: ms})
	flapping, burning := r.camera(0x1201, r.master.Port(1)), r.camera(0x1202, r.master.Port(2))
	r.start()
	r.display.Port(0).Cable().Cut()
	flicker(burning)
	for i := range 10_000 {
		flapping.SetFlareMonitor(i%2 == 0)
		r.Run(20 * ms)
	}
	r.display.Port(0).Cable().Mend()
	r.Run(20 * second)
	assert.Equal(t, []messages.Status{alarm, normal}, r.story(0x1202))
	assert.Less(t, len(r.story(0x1201)), 4200)
	assert.Equal(t, normal, r.shown(0x1201))
	assert.Contains(t, eventsOf[hub.Fault](r, 0), hub.Fault{Kind: hub.DisplayBehind, Device: 0x3001})
}
