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

func TestFailedDevicesArePolledSlowlyAndDoNotDelayHealthyOnes(t *testing.T) {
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
	frames := r.recordFrames()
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

func TestEachDirectNeighbourIsPolledOncePerInterval(t *testing.T) {
	for interval, want := range map[time.Duration]int{0: 100, 250 * ms: 40} {
		r := newRigWith(t, 1, hub.Config{PollInterval: interval, RescanInterval: hub.NoRescan})
		r.camera(0x1201, r.master.Port(1))
		r.camera(0x1202, r.master.Port(1))
		r.start()
		frames := r.recordFrames()
		r.Run(10 * second)
		polls := framesOf(frames, r.master.Port(1), messages.TypeStatusRequest)
		assert.Len(t, polls, 2*want)
		assert.Empty(t, framesOf(frames, r.master.Port(0), messages.TypeStatusRequest), "a display is not polled")
	}
}
