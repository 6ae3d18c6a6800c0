package hub_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

// addScriptedDisplay connects display $3002, which does only what a test tells it to.
func (r *rig) addScriptedDisplay() *testkit.Peer {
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

// newScriptedDisplayRig has a camera, and a scripted display that has acknowledged every alert so far.
func newScriptedDisplayRig(t *testing.T) (*rig, sim.Camera, *testkit.Peer) {
	r := newRigWith(t, 1, hub.Config{RescanInterval: hub.NoRescan})
	camera := r.camera(0x1201, r.master.Port(1))
	r.start()
	display := r.addScriptedDisplay()
	display.Respond = ackAlerts
	r.Run(second)
	display.Forget()
	return r, camera, display
}

func TestSecondAckOfARepeatedAlertDoesNotCountForTheNext(t *testing.T) {
	r, camera, display := newScriptedDisplayRig(t)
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
		assert.Equal(t, []messages.Status{alarm, normal, alarm, normal, failure}, r.statusHistory(0x1201), "away %d s", away)
	}
}

func TestAlarmWithNoDisplayAboutWaitsForTheFirst(t *testing.T) {
	r := newRig(t, 1)
	camera := r.camera(0x1201, r.master.Port(1))
	r.display.PowerOff()
	flicker(camera)
	r.Run(600 * second)
	r.display.PowerOn()
	r.Run(2 * second)
	assert.Equal(t, []messages.Status{alarm, normal}, r.statusHistory(0x1201))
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
	assert.Equal(t, normal, r.displayedStatus(0x6001))
}

func TestBacklogOfAnUnreachableDisplayIsBoundedAndKeepsAlarms(t *testing.T) {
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
	assert.Equal(t, []messages.Status{alarm, normal}, r.statusHistory(0x1202))
	assert.Less(t, len(r.statusHistory(0x1201)), 4200)
	assert.Equal(t, normal, r.displayedStatus(0x1201))
	assert.Contains(t, eventsOf[hub.Fault](r, 0), hub.Fault{Kind: hub.DisplayBehind, Device: 0x3001})
}
