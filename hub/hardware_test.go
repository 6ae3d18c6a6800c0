package hub_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

// plant is a small tree with a redundant path. Each node is behind a
// testkit.Adapter, which can give it the faults of real serial hardware.
type plant struct {
	*rig
	adapters map[messages.Address]*testkit.Adapter
	cameras  []sim.Camera
}

func adapt[N bus.Node](p *plant, address messages.Address, ports int, node N, err error) (N, *sim.Node) {
	require.NoError(p.t, err)
	p.adapters[address] = &testkit.Adapter{Node: node}
	return node, p.Add(address, p.adapters[address].AsNode(), make([]bus.Timing, ports)...)
}

func newPlant(t *testing.T, seed uint64) *plant {
	p := &plant{rig: observe(t, sim.New(seed)), adapters: map[messages.Address]*testkit.Adapter{}}
	addHub := func(address messages.Address) (h sim.Hub) {
		machine, err := hub.New(hub.Config{Address: address, Ports: make([]bus.Timing, 4), Seed: seed})
		h.Hub, h.Node = adapt(p, address, 4, machine, err)
		return h
	}
	p.master = addHub(0x6001)
	slave := addHub(0x6002)
	display, err := devices.NewDisplay(devices.Config{Address: 0x3001, Seed: seed})
	p.display.Display, p.display.Node = adapt(p, 0x3001, 1, display, err)
	p.join(p.master.Port(0), p.display.Port(0))
	p.join(p.master.Port(1), slave.Port(0))
	for i, on := range []*sim.Port{p.master.Port(2), p.master.Port(2), p.master.Port(2), slave.Port(1), slave.Port(2)} {
		var camera sim.Camera
		machine, err := devices.NewCamera(devices.Config{Address: 0x1201 + messages.Address(i), Ports: 2, Seed: seed})
		camera.Camera, camera.Node = adapt(p, machine.Address(), 2, machine, err)
		p.join(on, camera.Port(0))
		p.cameras = append(p.cameras, camera)
	}
	p.join(p.master.Port(3), p.cameras[0].Port(1))
	return p
}

// exercise runs for over a rescan interval, with a request, a broadcast and a fire
// for each camera. It requires that no device fails.
func (p *plant) exercise() {
	p.Run(3 * second)
	for _, camera := range p.cameras {
		p.await(camera.Address(), normal, second)
		p.mustAsk(camera.Address(), messages.PingRequest{Length: 1})
		p.mustAsk(messages.ClassCamera.Broadcast(), messages.WarningReset)
		p.Run(7 * second)
		camera.SetFlame(true)
		p.await(camera.Address(), alarm, 2*second)
	}
	p.requireNoFailure()
	require.Empty(p.t, eventsOf[hub.Conflict](p.rig, 0))
	require.Empty(p.t, eventsOf[devices.Offline](p.rig, 0))
}

func TestAdapterQuirksCauseNoFailureAndNoExtraTraffic(t *testing.T) {
	for name, quirk := range map[string]func(*testkit.Adapter){
		"echo":            func(a *testkit.Adapter) { a.Echoes = true },
		"echo after 3ms":  func(a *testkit.Adapter) { a.Echoes, a.EchoDelay = true, 3*ms },
		"echo after 30ms": func(a *testkit.Adapter) { a.Echoes, a.EchoDelay = true, 30*ms },
		"batches":         func(a *testkit.Adapter) { a.Batch = 16 * ms },
		"edge bytes":      func(a *testkit.Adapter) { a.Edges = true },
		"all at once":     func(a *testkit.Adapter) { a.Echoes, a.Batch, a.Edges = true, 16*ms, true },
	} {
		t.Run(name, func(t *testing.T) {
			for seed := range seeds(10) {
				p := newPlant(t, seed)
				for _, adapter := range p.adapters {
					quirk(adapter)
				}
				frames := p.recordFrames()
				p.exercise()
				require.Empty(t, eventsOf[hub.Fault](p.rig, 0))
				assert.Equal(t, p.adapters[0x6001].Echoes, len(eventsOf[hub.Echoing](p.rig, 0x6001)) == 4)
				// Five broadcasts, each from the display and on at most five more lines.
				assert.LessOrEqual(t, len(framesOf(frames, nil, messages.TypeWarningReset)), 5*6)
				for _, port := range []int{2, 3} {
					polls := 0
					for _, f := range framesOf(frames, p.master.Port(port), messages.TypeStatusRequest) {
						if f.Packet.To == 0x1201 {
							polls++
						}
					}
					assert.LessOrEqual(t, polls, int(p.Now()/(100*ms)), "the echo of a poll on one path must not go out on the other")
				}
			}
		})
	}
}

func TestEchoThatIsReadAfterAStallIsStillAnEcho(t *testing.T) {
	p := newPlant(t, 1)
	p.adapters[0x6001].Echoes = true
	for i := range time.Duration(30) {
		p.After(4*second+i*1003*ms, func() { p.adapters[0x6001].StalledUntil = p.Now() + 500*ms })
	}
	p.exercise()
	assert.Empty(t, eventsOf[hub.Fault](p.rig, 0))
}

func TestRepliesJustAfterTheTimeoutCauseNoFailure(t *testing.T) {
	for late := 44 * ms; late <= 60*ms; late += ms {
		p := newPlant(t, 1)
		p.start()
		p.adapters[0x1202].Late = late
		p.Run(10 * second)
		p.cameras[1].SetFlame(true)
		p.await(0x1202, alarm, 2*second)
		p.requireNoFailure()
		for _, camera := range []messages.Address{0x1201, 0x1203} {
			assert.Empty(t, p.statusHistory(camera), "its neighbour's reply was taken for that of %v", camera)
		}
	}
}

func TestBytesOnTheWrongPortDoNoHarm(t *testing.T) {
	for seed := range seeds(20) {
		p, random, chunks := newPlant(t, seed), rand.New(rand.NewPCG(seed, 6)), 0
		p.start()
		for address, ports := range map[messages.Address]int{0x6001: 4, 0x6002: 3} {
			p.adapters[address].Divert = func(port int) int {
				chunks++
				if chunks%101 == 0 {
					return random.IntN(ports)
				}
				return port
			}
		}
		p.exercise()
		for _, fault := range eventsOf[hub.Fault](p.rig, 0) {
			assert.Equal(t, hub.Loop, fault.Kind, "a misrouted RU_THERE looks like a wiring loop, but no other fault may be reported")
		}
		p.cameras[1].PowerOff()
		p.await(0x1202, failure, 2*second)
	}
}

func TestFlappingDeviceDoesNotFloodTheLog(t *testing.T) {
	p := newPlant(t, 1)
	p.start()
	before := len(p.events)
	for range 20 {
		p.cameras[1].PowerOff()
		p.Run(second)
		p.cameras[1].PowerOn()
		p.Run(6 * second)
	}
	assert.Len(t, eventsOf[hub.Returned](p.rig, 0x6001), 1)
	assert.Less(t, len(p.events)-before, 20)
}
