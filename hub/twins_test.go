package hub_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/internal/extension"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

// withTwins runs a test with two cameras of one address that vote for a relay, in each way that their paths can meet.
func withTwins(t *testing.T, test func(t *testing.T, r *rig, a, b sim.Camera, card sim.RelayCard)) {
	for name, ports := range map[string]func(master, slave sim.Hub) [2]*sim.Port{
		"both on the master": func(master, _ sim.Hub) [2]*sim.Port { return [2]*sim.Port{master.Port(3), master.Port(4)} },
		"first on a slave":   func(master, slave sim.Hub) [2]*sim.Port { return [2]*sim.Port{slave.Port(3), master.Port(4)} },
		"second on a slave":  func(master, slave sim.Hub) [2]*sim.Port { return [2]*sim.Port{master.Port(3), slave.Port(4)} },
		"both on a slave":    func(_, slave sim.Hub) [2]*sim.Port { return [2]*sim.Port{slave.Port(3), slave.Port(4)} },
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, 1)
			slave, card := r.slave(0x6002, r.master.Port(1)), r.AddRelayCard(0x7001)
			r.join(slave.Port(1), card.Port(0))
			on := ports(r.master, slave)
			a, b := r.camera(0x1201, on[0]), r.camera(0x1201, on[1])
			r.start()
			r.importList(devlist.Device{Address: 0x1201, Relay: devlist.RelayRoute{Card: 0x7001, Relay: 3}})
			r.Run(7 * second)
			test(t, r, a, b, card)
		})
	}
}

func TestFlareMonitorDoesNotTurnItsTwinsFireIntoAFlare(t *testing.T) {
	withTwins(t, func(_ *testing.T, r *rig, a, b sim.Camera, card sim.RelayCard) {
		a.SetFlareMonitor(true)
		a.SetFlame(true)
		r.await(0x1201, alarm|messages.FlareMonitor, second)
		r.display.Acknowledge(0x1201)
		r.requireRelay(card, false)
		b.SetFlame(true)
		r.await(0x1201, alarm, second)
		r.requireRelay(card, true)
	})
}

func TestDeadTwinNeverLooksHealthy(t *testing.T) {
	withTwins(t, func(t *testing.T, r *rig, a, b sim.Camera, card sim.RelayCard) {
		a.PowerOff()
		r.await(0x1201, failure, second)
		r.display.Acknowledge(0x1201)
		r.Run(second)
		r.mustAsk(0x6001, messages.ResetDevice)
		r.Run(20 * second)
		assert.Equal(t, inactive, r.displayedStatus(0x1201))

		b.SetFlame(true)
		r.await(0x1201, alarm, second)
		r.requireRelay(card, true)
		b.SetFlame(false)
		b.ClearLatch()
		r.await(0x1201, failure, second)
		r.display.Acknowledge(0x1201)

		_, _ = r.ask(0x6001, extension.ForgetDevice(0x1201)) // a master that does not see both twins refuses, but tells the hub that does
		r.await(0x1201, normal, 2*second)
		r.requireRelay(card, false)
	})
}

func TestBurntTwinsVoteStands(t *testing.T) {
	withTwins(t, func(_ *testing.T, r *rig, a, _ sim.Camera, card sim.RelayCard) {
		a.SetFlame(true)
		r.requireRelay(card, true)
		a.PowerOff()
		r.await(0x1201, failure, second)
		r.requireRelay(card, true)
	})
}

func TestBurntTwinThatReturnsQuietEndsItsVoteThoughTheOtherIsDead(t *testing.T) {
	withTwins(t, func(_ *testing.T, r *rig, a, b sim.Camera, card sim.RelayCard) {
		a.SetFlame(true)
		r.requireRelay(card, true)
		a.PowerOff()
		r.await(0x1201, failure, second)
		b.PowerOff()
		a.SetFlame(false)
		r.Run(2 * second)
		a.PowerOn()
		r.Run(10 * second)
		r.requireRelay(card, false)
	})
}

func TestSecondTwinsFireIsANewAlarm(t *testing.T) {
	r := newRig(t, 1)
	a, b := r.camera(0x1201, r.master.Port(1)), r.camera(0x1201, r.master.Port(2))
	r.start()
	a.SetFlame(true)
	r.await(0x1201, alarm, second)
	r.display.Acknowledge(0x1201)
	r.await(0x1201, alarmAck, second)
	b.SetFlame(true)
	r.await(0x1201, alarm, second)
}

func TestDeadCameraThatItsSlaveHubDropsStaysFailed(t *testing.T) {
	r := newRig(t, 1)
	slave := r.slave(0x6002, r.master.Port(1))
	camera := r.camera(0x1201, slave.Port(1))
	r.camera(0x1202, slave.Port(1))
	r.start()
	r.Run(7 * second)
	camera.PowerOff()
	r.await(0x1201, failure, second)
	powerCycle(slave.Node)
	r.Run(3 * time.Minute)
	assert.Equal(t, failure, r.displayedStatus(0x1201))
}

func TestMasterRemembersTwinsThroughARestart(t *testing.T) {
	r := newRig(t, 1)
	card := r.AddRelayCard(0x7001)
	r.join(r.master.Port(3), card.Port(0))
	a, _ := r.camera(0x1201, r.master.Port(1)), r.camera(0x1201, r.master.Port(2))
	r.start()
	r.importList(devlist.Device{Address: 0x1201, Relay: devlist.RelayRoute{Card: 0x7001, Relay: 3}})
	r.restartHubs()
	assert.Equal(t, normal, r.displayedStatus(0x1201), "both are there")

	a.SetFlame(true)
	r.requireRelay(card, true)
	a.PowerOff()
	r.await(0x1201, failure, second)
	r.display.Acknowledge(0x1201)
	r.Run(second)
	r.restartHubs()
	r.restartHubs()
	assert.Equal(t, inactive, r.displayedStatus(0x1201))
	r.requireRelay(card, true)

	r.mustAsk(0x6001, extension.ForgetDevice(0x1201))
	r.requireRelay(card, false)
	r.restartHubs()
	assert.Equal(t, normal, r.displayedStatus(0x1201))
}

func TestAcknowledgementOfOneTwinDoesNotCoverTheOtherAfterARestart(t *testing.T) {
	r := newRig(t, 1)
	a, b := r.camera(0x1201, r.master.Port(1)), r.camera(0x1201, r.master.Port(2))
	r.start()
	a.SetFlame(true)
	r.await(0x1201, alarm, second)
	r.display.Acknowledge(0x1201)
	r.await(0x1201, messages.AlarmAck, second)
	r.Run(15 * second)
	r.master.PowerOff()
	a.SetFlame(false)
	a.ClearLatch()
	b.SetFlame(true)
	r.master.PowerOn()
	r.Run(10 * second)
	assert.Equal(t, alarm, r.displayedStatus(0x1201))
}
