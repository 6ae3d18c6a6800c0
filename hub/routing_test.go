package hub_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

var byteTime = bus.Timing{}.ByteTime()

// newIdleChain has a scripted display, the master, a slave hub and a camera in a
// row. Polls are rare, so a routed frame finds each port free.
func newIdleChain(t *testing.T) (*rig, sim.Hub, *testkit.Peer) {
	r := newRigWith(t, 1, hub.Config{PollInterval: 5 * second, RescanInterval: hub.NoRescan})
	slave := r.AddHubWith(hub.Config{Address: 0x6002, Ports: make([]bus.Timing, 4), PollInterval: 5 * second, RescanInterval: hub.NoRescan})
	r.join(r.master.Port(1), slave.Port(0))
	r.camera(0x1201, slave.Port(1))
	r.start()
	display := r.addScriptedDisplay()
	display.Respond = ackAlerts
	r.Run(500 * ms)
	display.Forget()
	return r, slave, display
}

func TestForwardingStartsOnceTheDestinationIsKnownWhateverTheLength(t *testing.T) {
	for _, length := range []uint16{1, 64} {
		r, slave, display := newIdleChain(t)
		frames := r.recordFrames()
		display.Send(testkit.Wire(healthy, 0x1201, 0x3002, messages.PingRequest{Length: length}))
		r.Run(300 * ms)
		for _, kind := range []messages.Type{messages.TypePingRequest, messages.TypePing} {
			hops := framesOf(frames, nil, kind)
			require.Len(t, hops, 3)
			for i := 1; i < len(hops); i++ {
				// STX, the flags and two bytes of address; $3002 has one to escape.
				known := hops[i-1].Start + 4*byteTime
				if kind == messages.TypePing {
					known += byteTime
				}
				assert.Equal(t, known, hops[i].Start, "%v on %v", kind, hops[i].Port)
			}
		}
		assert.Len(t, framesOf(frames, slave.Port(0), messages.TypePing), 1)
		assert.Len(t, display.Of(messages.TypePing)[0].Body, 6+16*int(length))
	}
}

func TestFrameIsForwardedByteForByte(t *testing.T) {
	r, slave, display := newIdleChain(t)
	listener := r.peer(0x1999, slave.Port(1))
	wire, err := frame.Append(nil, frame.Frame{Flags: healthy | frame.Extended, MoreFlags: []byte{0x10}, Body: testkit.Hex("0112 0230 7777 021003ff")})
	require.NoError(t, err)
	display.Send(wire)
	r.Run(8 * ms)
	assert.Equal(t, wire, listener.Bytes)
}

func TestFrameThatBreaksOffFreesItsPorts(t *testing.T) {
	long := testkit.Wire(healthy, 0x1201, 0x3002, messages.Opaque{Number: 99, Body: make([]byte, 1000)})
	for name, send := range map[string]func(r *rig, display *testkit.Peer){
		"stops":     func(_ *rig, display *testkit.Peer) { display.Send(long[:50]) },
		"restarts":  func(_ *rig, display *testkit.Peer) { display.Send(append(long[:50:50], 0x02)) },
		"overflows": func(_ *rig, display *testkit.Peer) { display.Send(append(long[:900:900], make([]byte, 900)...)) },
		"trickles": func(r *rig, display *testkit.Peer) {
			for i := range long {
				r.After(time.Duration(i)*15*ms, func() { display.Send(long[i : i+1]) })
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, 1)
			camera := r.camera(0x1201, r.slave(0x6002, r.master.Port(1)).Port(1))
			r.start()
			send(r, r.addScriptedDisplay())
			r.Run(100 * ms)
			camera.SetFlame(true)
			r.await(0x1201, alarm, 700*ms)
			r.requireNoFailure()
		})
	}
}

func TestSeveralDisplaysShareOneMultidropWithoutCollisions(t *testing.T) {
	t.Parallel()
	for seed := range seeds(10) {
		r := newRigWith(t, seed, hub.Config{RescanInterval: 5 * second})
		r.slave(0x6004, r.master.Port(1)) // shares the trunk
		leaf := r.slave(0x6003, r.slave(0x6002, r.master.Port(1)).Port(1))
		var cameras []sim.Camera
		for i := range messages.Address(12) {
			cameras = append(cameras, r.camera(0x1201+i, leaf.Port(1)))
		}
		displays := []sim.Display{r.display, r.AddDisplay(0x3002), r.AddDisplay(0x3003)}
		r.join(r.master.Port(2), displays[1].Port(0))
		r.join(r.master.Port(3), displays[2].Port(0))
		collisions := r.recordUnexpectedCollisions()
		r.start()

		answered := make([]int, len(displays))
		for i, display := range displays {
			var ping func()
			ping = func() {
				n := answered[i]
				request := messages.PingRequest{Length: uint16(1 + (n*7+i)%64)}
				display.Call(bus.Call{To: cameras[(n+i)%12].Address(), Message: request, Done: func(reply messages.Packet, err error) {
					want, _ := request.Reply()
					require.NoError(t, err)
					require.Equal(t, want, reply.Message)
					answered[i]++
					ping()
				}})
			}
			ping()
		}
		r.Run(20 * second)
		cameras[11].SetFlame(true)
		r.await(0x120C, alarm, 3*second)
		r.Run(20 * second)

		assert.Empty(t, *collisions, "seed %d", seed)
		r.requireNoFailure()
		for i := range displays {
			assert.Greater(t, answered[i], 60, "display %d, seed %d", i, seed)
		}
	}
}

func TestFloodFillsABoundedQueueAndPollsGoOn(t *testing.T) {
	r := newRig(t, 1)
	camera, dead := r.camera(0x1201, r.master.Port(1)), r.camera(0x1202, r.master.Port(1))
	r.start()
	dead.PowerOff()
	flooder := r.addScriptedDisplay()
	for range 2000 {
		flooder.Send(testkit.Wire(healthy, 0x1202, 0x3002, messages.StatusRequest))
	}
	r.Run(2 * second)
	camera.SetFlame(true)
	r.await(0x1201, alarm, 300*ms)
	r.Run(6 * second)
	assert.Greater(t, r.master.Ports()[1].Dropped, uint64(1800))
}

func TestSlowLineWorksBesideAFastOne(t *testing.T) {
	for _, baud := range []int{1200, 9600, 460800} {
		r := observe(t, sim.New(1))
		timing := bus.Timing{Baud: baud}
		r.master, r.display = r.AddHubWith(hub.Config{Ports: []bus.Timing{{}, timing}}), r.AddDisplay(0x3001)
		camera, err := devices.NewCamera(devices.Config{Address: 0x1201, Timing: timing})
		require.NoError(t, err)
		r.Connect(r.master.Port(0), r.display.Port(0))
		r.Connect(r.master.Port(1), r.Add(0x1201, camera, timing).Port(0))
		r.await(0x1201, normal, 60*second)
		r.Run(60 * second)
		camera.SetFlame(true)
		r.await(0x1201, alarm, 10*second)
		if baud >= 9600 {
			assert.Equal(t, messages.StatusReply, r.mustAsk(0x1201, messages.StatusRequest), "at %d baud", baud)
			assert.Len(t, r.mustAsk(0x1201, messages.PingRequest{Length: 64}), 1024, "at %d baud", baud)
		}
		r.requireNoFailure()
	}
}
