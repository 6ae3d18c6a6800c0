package hub_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

// atEachDepth runs a test of §3.6 with the camera on the master, and two hubs below it.
func atEachDepth(t *testing.T, test func(t *testing.T, r *rig, camera sim.Camera)) {
	for name, depth := range map[string]messages.Address{"direct": 0, "behind two hubs": 2} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, 1)
			port := r.master.Port(1)
			for i := range depth {
				port = r.slave(0x6002+i, port).Port(1)
			}
			camera := r.camera(0x1201, port)
			r.start()
			require.Equal(t, normal, r.shown(0x1201))
			test(t, r, camera)
		})
	}
}

func TestAlarmIsAcknowledgedAndLatchedUntilReset(t *testing.T) {
	atEachDepth(t, func(t *testing.T, r *rig, camera sim.Camera) {
		camera.SetFlame(true)
		r.await(0x1201, 0x0003, second)
		r.display.Acknowledge()
		r.await(0x1201, 0x0004, second)
		r.display.ResetAlarm(0x1201)
		r.Run(second)
		camera.SetFlame(false)
		r.Run(second)
		assert.Equal(t, alarmAck, r.shown(0x1201), "a reset during the fire does nothing")
		r.display.ResetAlarm(0x1201)
		r.await(0x1201, 0x0001, second)
		camera.SetFlame(true)
		r.await(0x1201, alarm, second)
	})
}

func TestFailureStaysUntilAcknowledgedThenRecovers(t *testing.T) {
	atEachDepth(t, func(t *testing.T, r *rig, camera sim.Camera) {
		camera.PowerOff()
		r.await(0x1201, 0x0002, second)
		r.display.Acknowledge()
		r.await(0x1201, 0x0000, second)
		r.Run(20 * second)
		camera.PowerOn()
		r.await(0x1201, normal, 6*second)

		camera.PowerOff()
		r.await(0x1201, failure, second)
		camera.PowerOn()
		r.Run(10 * second)
		assert.Equal(t, failure, r.shown(0x1201))
		assert.Equal(t, []hub.Returned{{Device: 0x1201}}, eventsOf[hub.Returned](r, 0))
		r.display.Acknowledge()
		r.await(0x1201, normal, second)
	})
}

func TestAlarmIsNotHiddenByAnUnacknowledgedFailure(t *testing.T) {
	atEachDepth(t, func(_ *testing.T, r *rig, camera sim.Camera) {
		camera.PowerOff()
		r.await(0x1201, failure, second)
		camera.PowerOn()
		camera.SetFlame(true)
		r.await(0x1201, alarm, 6*second)
		camera.PowerOff()
		r.await(0x1201, failure, second)
	})
}

func TestAcknowledgementCountsOnlyForThePresentStatus(t *testing.T) {
	atEachDepth(t, func(t *testing.T, r *rig, camera sim.Camera) {
		r.mustAsk(0x6001, messages.OperatorAck{{Device: 0x1201, Status: alarm}})
		camera.SetFlame(true)
		r.await(0x1201, alarm, second)
		for _, stale := range []messages.Status{failure, normal, alarmAck, normal | messages.WarningNotAck} {
			r.mustAsk(0x6001, messages.OperatorAck{{Device: 0x1201, Status: stale}})
			r.Run(second)
			assert.Equal(t, alarm, r.shown(0x1201), "after acknowledging %v", stale)
		}
	})
}

func TestInhibitSilencesAndLiftingItTellsTheTruth(t *testing.T) {
	atEachDepth(t, func(t *testing.T, r *rig, camera sim.Camera) {
		r.display.Inhibit(0x1201, true)
		r.await(0x1201, 0x0011, second)
		camera.SetFlame(true)
		r.Run(second)
		list, _ := r.mustAsk(0x6001, messages.HubDevListRequest{}).(messages.HubDevList)
		assert.Equal(t, healthy|frame.Alarm, list.Entries[len(list.Entries)-1].Flags, "the list has the true flags")
		r.display.Inhibit(0x1201, false)
		r.await(0x1201, alarm, 50*ms)

		r.display.Inhibit(0x1201, true)
		camera.PowerOff()
		r.Run(2 * second)
		r.display.Inhibit(0x1201, false)
		r.await(0x1201, failure, 50*ms)
		assert.Equal(t, []messages.Status{0x11, alarm, 0x11, 0x10, failure}, r.story(0x1201))
	})
}

func TestSuppressCannotMakeADeadDeviceLookHealthy(t *testing.T) {
	atEachDepth(t, func(t *testing.T, r *rig, camera sim.Camera) {
		camera.PowerOff()
		r.await(0x1201, failure, second)
		r.mustAsk(0x6001, messages.Suppress{Device: 0x1201, Status: normal})
		r.Run(second)
		assert.Equal(t, []messages.Status{failure}, r.story(0x1201))
	})
}

func TestMaskAndFlareMonitorAreModifiers(t *testing.T) {
	atEachDepth(t, func(t *testing.T, r *rig, camera sim.Camera) {
		mask(t, camera)
		r.await(0x1201, 0x0021, second)
		camera.SetFlareMonitor(true)
		camera.SetFlame(true)
		r.await(0x1201, 0x0063, second)
		r.display.Acknowledge()
		r.await(0x1201, 0x0064, second)
		camera.SetFlareMonitor(false)
		r.await(0x1201, 0x0023, second) // now it is a fire, which nobody has acknowledged
	})
}

func TestEachWarningInAQueueIsAcknowledgedOnItsOwn(t *testing.T) {
	atEachDepth(t, func(t *testing.T, r *rig, camera sim.Camera) {
		camera.Warn(3)
		camera.Warn(0x101)
		for _, code := range []messages.Warning{3, 0x101} {
			r.await(0x1201, 0x0101, 3*second)
			r.display.Acknowledge()
			r.await(0x1201, 0x0201, second)
			assert.Equal(t, code, r.warning(0x1201))
			r.mustAsk(0x1201, messages.WarningReset)
		}
		r.await(0x1201, normal, second)
	})
}

func TestPingDoesNotClearAnAlarm(t *testing.T) {
	atEachDepth(t, func(t *testing.T, r *rig, camera sim.Camera) {
		camera.SetFlame(true)
		r.await(0x1201, alarm, second)
		r.mustAsk(0x1201, messages.PingRequest{Length: 1})
		r.Run(second)
		assert.Equal(t, []messages.Status{alarm}, r.story(0x1201))
	})
}

func TestThreeMissesInARowAreAFailureAndTwoAreNot(t *testing.T) {
	for misses, want := range map[int][]messages.Status{2: nil, 3: {failure}} {
		r := newRig(t, 1)
		camera := r.camera(0x1201, r.master.Port(1))
		r.start()
		loseNext(camera.Port(0).Cable(), misses, ofType(messages.TypeStatus))
		r.Run(second)
		assert.Equal(t, want, r.story(0x1201))
	}
}

func TestDeviceThatIsNotReadyIsNotHealthy(t *testing.T) {
	r := newRig(t, 1)
	flags := healthy
	r.peer(0x1201, r.master.Port(1)).Respond = func(p messages.Packet) []byte {
		switch p.Message {
		case messages.URFound:
			return testkit.Wire(flags, 0x6001, 0x1201, messages.Ack{Of: messages.TypeURFound})
		case messages.StatusRequest:
			return testkit.Wire(flags, 0x6001, 0x1201, messages.StatusReply)
		}
		return nil
	}
	r.start()
	r.mustAsk(0x6001, messages.Connect{Device: 0x1201})
	r.await(0x1201, normal, second)
	flags = frame.Active
	r.await(0x1201, failure, second)
	flags = frame.Alarm
	r.await(0x1201, alarm, 6*second)
}

func TestFailedDevicesArePolledSlowlyAndDoNotSlowTheLiving(t *testing.T) {
	r := newRigWith(t, 1, hub.Config{RescanInterval: hub.NoRescan})
	var cameras []sim.Camera
	for i := range messages.Address(21) {
		cameras = append(cameras, r.camera(0x1201+i, r.master.Port(1)))
	}
	r.start()
	for _, camera := range cameras[1:] {
		camera.PowerOff()
	}
	r.Run(15 * second)
	frames := r.record()
	r.Run(60 * second)

	polls := map[messages.Address][]time.Duration{}
	for _, f := range framesOf(frames, r.master.Port(1), messages.TypeStatusRequest) {
		polls[f.Packet.To] = append(polls[f.Packet.To], f.Start)
	}
	for i := 1; i < len(polls[0x1201]); i++ {
		require.LessOrEqual(t, polls[0x1201][i]-polls[0x1201][i-1], 155*ms, "at most one timeout comes between")
	}
	for _, camera := range cameras[1:] {
		assert.InDelta(t, 12, len(polls[camera.Address()]), 1)
	}
}

func TestEachChildIsPolledOncePerInterval(t *testing.T) {
	for interval, want := range map[time.Duration]int{0: 100, 250 * ms: 40} {
		r := newRigWith(t, 1, hub.Config{PollInterval: interval, RescanInterval: hub.NoRescan})
		r.camera(0x1201, r.master.Port(1))
		r.camera(0x1202, r.master.Port(1))
		r.start()
		frames := r.record()
		r.Run(10 * second)
		polls := framesOf(frames, r.master.Port(1), messages.TypeStatusRequest)
		assert.Len(t, polls, 2*want)
		assert.Empty(t, framesOf(frames, r.master.Port(0), messages.TypeStatusRequest), "a display is not polled")
	}
}

func TestResetOfTheMasterLosesNothing(t *testing.T) {
	atEachDepth(t, func(t *testing.T, r *rig, camera sim.Camera) {
		camera.SetFlame(true)
		r.await(0x1201, alarm, second)
		r.display.Acknowledge()
		assert.Equal(t, messages.Ack{Of: messages.TypeResetDevice}, r.mustAsk(0x6001, messages.ResetDevice))
		r.Run(100 * ms)
		_, known := r.display.Status(0x1201)
		assert.False(t, known, "a display shows nothing while the hub starts")
		r.await(0x1201, alarm, 4*second)

		r.mustAsk(0x6001, messages.ResetDevice)
		camera.PowerOff()
		r.Run(100 * ms)
		r.await(0x1201, failure, 4*second)
	})
}
