package hub_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

// fill puts so many cameras on each of a hub's ports.
func (r *rig) fill(h sim.Hub, ports []int, each int) (cameras []sim.Camera) {
	for _, number := range ports {
		for i := range each {
			cameras = append(cameras, r.camera(messages.Address(0x1001+0x40*number+i), h.Port(number)))
		}
	}
	return cameras
}

// rotate unplugs some ports of a hub for a time, and then gives each the cable of the next. The hub learns of it only if
// it was the adapters that went away.
func (r *rig) rotate(h sim.Hub, ports []int, away time.Duration, adapters bool) {
	var cables []*sim.Cable
	for _, number := range ports {
		if h.Port(number).Cable() == nil {
			r.Connect(h.Port(number))
		}
		cables = append(cables, h.Port(number).Cable())
		h.Port(number).Unplug()
	}
	r.Run(away)
	for i, number := range ports {
		cables[(i+1)%len(cables)].Plug(h.Port(number))
		if adapters {
			h.Reconnected(r.Now(), number)
		}
	}
}

// requireAlarmsWithin lights a fire at every camera, and requires that the display shows them all in time.
func (r *rig) requireAlarmsWithin(limit time.Duration, cameras []sim.Camera) {
	r.t.Helper()
	for _, camera := range cameras {
		camera.SetFlame(true)
	}
	r.Run(limit)
	for _, camera := range cameras {
		require.True(r.t, r.displayedStatus(camera.Address()).IsAlarm(), "%v is %v", camera.Address(), r.displayedStatus(camera.Address()))
	}
}

func TestAdaptersThatReturnUnderEachOthersNames(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		atSlave      bool
		filled, swap []int
		each         int
	}{
		"two ports of 8":           {false, []int{1, 2}, []int{1, 2}, 8},
		"two full ports":           {false, []int{1, 2}, []int{1, 2}, 31},
		"three full ports":         {false, []int{1, 2, 3}, []int{1, 2, 3}, 31},
		"seven ports":              {false, []int{1, 2, 3, 4, 5, 6, 7}, []int{1, 4, 2, 7, 5, 3, 6}, 4},
		"with the display's":       {false, []int{1}, []int{0, 1}, 8},
		"with a spare port":        {false, []int{1}, []int{1, 2}, 8},
		"at a slave hub":           {true, []int{1, 2, 3}, []int{1, 2, 3}, 8},
		"full ports of a slave":    {true, []int{1, 2}, []int{1, 2}, 31},
		"with a slave hub's trunk": {true, []int{1}, []int{0, 1}, 8},
	} {
		for _, away := range []time.Duration{100 * ms, 2 * second, 9 * second} {
			t.Run(fmt.Sprint(name, ", away for ", away), func(t *testing.T) {
				for seed := range seeds(4) {
					r := newRig(t, seed)
					h := r.master
					if c.atSlave {
						h = r.slave(0x6002, r.master.Port(1))
					}
					cameras := r.fill(h, c.filled, c.each)
					r.start()
					r.rotate(h, c.swap, away, true)
					r.requireAlarmsWithin(10*second, cameras)
					r.Run(3 * second)
					assert.Empty(t, eventsOf[hub.Conflict](r, 0))
					assert.False(t, slices.ContainsFunc(eventsOf[hub.PathChanged](r, 0), func(e hub.PathChanged) bool {
						return !e.Up && e.Device.Class() == messages.ClassCamera
					}), "a camera that has moved has lost no redundant path")
				}
			})
		}
	}
}

func TestSwappedPortsAreFoundAlthoughSomeOfTheirCamerasAreDead(t *testing.T) {
	r := newRig(t, 1)
	cameras := r.fill(r.master, []int{1, 2}, 8)
	r.start()
	for _, camera := range cameras[1:15] {
		camera.PowerOff()
	}
	r.rotate(r.master, []int{1, 2}, 2*second, true)
	r.requireAlarmsWithin(5*second, []sim.Camera{cameras[0], cameras[15]})
}

func TestTrunkThatSwapsWithACameraPortIsFound(t *testing.T) {
	r := newRig(t, 1)
	cameras := append(r.fill(r.slave(0x6002, r.master.Port(1)), []int{1}, 8), r.fill(r.master, []int{2}, 8)...)
	r.start()
	r.rotate(r.master, []int{1, 2}, 2*second, true)
	r.requireAlarmsWithin(10*second, cameras)
}

func TestBothPathsOfMovedCamerasAreFound(t *testing.T) {
	r := newRig(t, 1)
	redundant := r.fill(r.master, []int{1}, 8)
	for _, camera := range redundant {
		r.join(r.master.Port(3), camera.Port(1))
	}
	r.fill(r.master, []int{2, 4}, 8)
	r.start()
	r.rotate(r.master, []int{1, 2, 3, 4}, 3*second, true)
	r.Run(5 * second)
	frames := r.recordFrames()
	r.Run(second)
	for _, number := range []int{2, 4} {
		polls := framesOf(frames, r.master.Port(number), messages.TypeStatusRequest)
		for _, camera := range redundant {
			assert.True(t, slices.ContainsFunc(polls, func(f sim.Frame) bool { return f.Packet.To == camera.Address() }), "%v on %d", camera.Address(), number)
		}
	}
}

func TestCablesSwappedByHandFollowTheFirstCameraThatIsFound(t *testing.T) {
	r := newRig(t, 1)
	cameras := r.fill(r.master, []int{1, 2, 3}, 8)
	r.start()
	r.rotate(r.master, []int{1, 2, 3}, 2*second, false)
	r.requireAlarmsWithin(10*second, cameras)
}

func TestAdapterThatReturnsAsItWasStopsLookingForOthersCameras(t *testing.T) {
	r := newRigWith(t, 1, hub.Config{RescanInterval: hub.NoRescan})
	r.fill(r.master, []int{1, 2}, 8)
	r.start()
	r.master.Port(2).Cable().Cut()
	frames := r.recordFrames()
	r.rotate(r.master, []int{1}, 3*second, true)
	r.Run(10 * second)
	assert.LessOrEqual(t, len(framesOf(frames, r.master.Port(1), messages.TypeURFound)), 2)
}

func TestFirstDeviceOnAnEmptyPortIsFollowedByAFullScan(t *testing.T) {
	r := newRig(t, 1)
	other := r.AddHub(messages.MasterHub, 1)
	cable := r.Connect(other.Port(0), r.AddStrict(0x1201).Port(0))
	r.start() // the strict camera now counts itself as discovered, for good
	other.PowerOff()
	cable.Plug(r.master.Port(1), r.AddCamera(0x1202).Port(0))
	r.await(0x1202, normal, 35*second)
	r.await(0x1201, normal, 2*second)
}

// deafBoard is a hub on a board that drops input on one UART while it sends on another, once it is faulty.
type deafBoard struct {
	*hub.Hub
	bus.Output
	clock        func() time.Duration
	faulty       bool
	sendingUntil [9]bus.Time
	dropped      int
}

func (b *deafBoard) Start(now bus.Time, out bus.Output) {
	b.Output = out
	b.Hub.Start(now, b)
}

func (b *deafBoard) Transmit(port int, data []byte) {
	b.sendingUntil[port] = max(b.sendingUntil[port], b.clock()) + time.Duration(len(data))*bus.Timing{}.ByteTime()
	b.Output.Transmit(port, data)
}

func (*deafBoard) Lookahead(int) int { return 1 }

func (b *deafBoard) Receive(now bus.Time, port int, data []byte) {
	for other, until := range b.sendingUntil {
		if b.faulty && other != port && now <= until {
			b.dropped++
			return
		}
	}
	b.Hub.Receive(now, port, data)
}

func TestBoardThatDropsInputWhileItSendsFailsNoCamera(t *testing.T) {
	t.Parallel()
	for _, shape := range []struct{ ports, each int }{{8, 1}, {4, 2}, {2, 4}, {2, 8}, {3, 31}} {
		t.Run(fmt.Sprintf("%d ports of %d", shape.ports, shape.each), func(t *testing.T) {
			dropped := 0
			for seed := range seeds(8) {
				r := observe(t, sim.New(seed))
				timings := make([]bus.Timing, shape.ports+1)
				machine, err := hub.New(hub.Config{Address: messages.MasterHub, Ports: timings, Seed: seed})
				require.NoError(t, err)
				board := &deafBoard{Hub: machine, clock: r.Now}
				r.master, r.display = sim.Hub{Hub: machine, Node: r.Add(messages.MasterHub, board, timings...)}, r.AddDisplay(0x3001)
				r.join(r.master.Port(0), r.display.Port(0))
				cameras := r.fill(r.master, []int{1, 2, 3, 4, 5, 6, 7, 8}[:shape.ports], shape.each)
				r.start()
				board.faulty = true
				r.Run(40 * second)
				for _, changed := range eventsOf[hub.StatusChanged](r, messages.MasterHub) {
					require.False(t, changed.Status.Base() == failure && changed.Device != r.display.Address(), "seed %d: %v", seed, changed)
				}
				dropped += board.dropped

				cameras[0].PowerOff()
				require.True(t, r.RunUntil(500*ms+time.Duration(shape.each)*75*ms, func() bool {
					status, _ := machine.Status(cameras[0].Address())
					return status == failure
				}), "a dead camera is still found")
			}
			assert.NotZero(t, dropped)
		})
	}
}

func TestRetriesOnAFullPortFollowOtherNeighbours(t *testing.T) {
	r := newRigWith(t, 1, hub.Config{RescanInterval: hub.NoRescan})
	victim := r.fill(r.master, []int{1}, 31)[7]
	r.start()
	frames := r.recordFrames()
	victim.PowerOff()
	r.await(victim.Address(), failure, 2*second)
	before := map[messages.Address]bool{}
	polls := framesOf(frames, r.master.Port(1), messages.TypeStatusRequest)
	for i, f := range polls[1:] {
		if f.Packet.To == victim.Address() {
			before[polls[i].Packet.To] = true
		}
	}
	assert.Len(t, before, 3)
}

func TestPortsThatDieTogetherDoNotHoldUpAHealthyOne(t *testing.T) {
	r := newRigWith(t, 1, hub.Config{RescanInterval: hub.NoRescan})
	dying := []int{1, 2, 3, 4, 5, 6}
	r.fill(r.master, dying, 8)
	r.fill(r.master, []int{7}, 1)
	r.start()
	frames := r.recordFrames()
	for _, number := range dying {
		r.master.Port(number).Cable().Cut()
	}
	r.Run(3 * second)
	polls := framesOf(frames, r.master.Port(7), messages.TypeStatusRequest)
	for i, f := range polls[1:] {
		require.LessOrEqual(t, f.Start-polls[i].Start, 120*ms)
	}
	assert.Empty(t, eventsOf[devices.Offline](r, 0))
}
