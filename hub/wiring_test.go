package hub_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

func TestRedundantPathFailsOverAndBothAreSupervised(t *testing.T) {
	t.Parallel()
	for name, wire := range map[string]func(r *rig) sim.Camera{
		"camera": func(r *rig) sim.Camera {
			camera := r.camera(0x1201, r.master.Port(1))
			r.join(r.master.Port(2), camera.Port(1))
			return camera
		},
		"hub": func(r *rig) sim.Camera {
			slave := r.slave(0x6002, r.master.Port(1))
			r.join(r.master.Port(2), slave.Port(5))
			return r.camera(0x1201, slave.Port(1))
		},
		"camera on two hubs": func(r *rig) sim.Camera {
			camera := r.AddCamera(0x1201)
			r.join(r.slave(0x6002, r.master.Port(1)).Port(1), camera.Port(0))
			r.join(r.slave(0x6003, r.master.Port(2)).Port(1), camera.Port(1))
			return camera
		},
	} {
		t.Run(name, func(t *testing.T) {
			for seed := range seeds(10) {
				r := newRig(t, seed)
				camera := wire(r)
				collisions := r.recordUnexpectedCollisions()
				r.start()
				for _, port := range []int{1, 2, 1} {
					cable := r.master.Port(port).Cable()
					cable.Cut()
					camera.SetFlame(true)
					r.await(0x1201, alarm, second)
					camera.SetFlame(false)
					r.await(0x6001, normal|messages.WarningNotAck, 3*second)
					require.Equal(t, messages.Warning(0x200+port), r.readWarning(0x6001))
					r.display.ResetAlarm(0x1201)
					r.await(0x1201, normal, second)
					r.mustAsk(0x6001, messages.WarningReset)
					r.await(0x6001, normal, second)
					r.Run(70 * second)
					cable.Mend()
					r.Run(8 * second)
				}
				require.NotContains(t, r.statusHistory(0x1201), failure, "seed %d", seed)
				require.Empty(t, eventsOf[hub.Conflict](r, 0))
				require.Empty(t, *collisions)
			}
		})
	}
}

func TestDeviceThatDiesOnBothPathsIsAFailureAndNoWarning(t *testing.T) {
	r := newRig(t, 1)
	camera := r.camera(0x1201, r.master.Port(1))
	r.join(r.master.Port(2), camera.Port(1))
	r.start()
	camera.PowerOff()
	r.await(0x1201, failure, second)
	r.display.Acknowledge()
	r.Run(10 * second)
	camera.PowerOn() // it now has a new signature
	r.Run(60 * second)
	assert.Equal(t, normal, r.displayedStatus(0x1201))
	assert.Equal(t, normal, r.displayedStatus(0x6001))
}

func TestSecondPathAddedLaterIsTakenUp(t *testing.T) {
	for seed := range seeds(10) {
		r := newRig(t, seed)
		slave := r.slave(0x6002, r.master.Port(1))
		camera := r.camera(0x1201, slave.Port(1))
		r.start()
		r.join(r.master.Port(2), slave.Port(5))
		r.Run(31 * second)
		require.True(t, slave.Ports()[5].Upstream)
		r.master.Port(1).Cable().Cut()
		flicker(camera)
		r.await(0x1201, alarm, second)
		r.requireNoFailure()
		require.Empty(t, eventsOf[hub.Fault](r, 0))
	}
}

func TestHubWithTwoParentsMovesToTheOtherWhenOneDies(t *testing.T) {
	r := newRig(t, 1)
	left, right := r.slave(0x6002, r.master.Port(1)), r.slave(0x6003, r.master.Port(2))
	leaf := r.slave(0x6004, left.Port(1))
	r.join(right.Port(1), leaf.Port(1))
	camera := r.camera(0x1201, leaf.Port(2))
	r.start()
	parent := left
	if leaf.Ports()[1].Upstream {
		parent = right
	}
	parent.PowerOff()
	flicker(camera)
	r.await(0x1201, alarm, 25*second)
}

func TestLoopIsReportedAndCausesNoStorm(t *testing.T) {
	t.Parallel()
	for name, loop := range map[string]func(master, a, b, leaf sim.Hub) (x, y *sim.Port){
		"two ports of the master":      func(master, _, _, _ sim.Hub) (x, y *sim.Port) { return master.Port(5), master.Port(6) },
		"two ports of a slave":         func(_, a, _, _ sim.Hub) (x, y *sim.Port) { return a.Port(5), a.Port(6) },
		"siblings":                     func(_, a, b, _ sim.Hub) (x, y *sim.Port) { return a.Port(5), b.Port(5) },
		"leaf to master":               func(master, _, _, leaf sim.Hub) (x, y *sim.Port) { return master.Port(5), leaf.Port(5) },
		"leaf to its parent's sibling": func(_, _, b, leaf sim.Hub) (x, y *sim.Port) { return b.Port(5), leaf.Port(5) },
		"slave onto a camera's line":   func(_, a, b, _ sim.Hub) (x, y *sim.Port) { return b.Port(1), a.Port(5) },
		"slave onto a trunk":           func(master, a, _, _ sim.Hub) (x, y *sim.Port) { return master.Port(2), a.Port(5) },
		"own port onto own trunk":      func(master, a, _, _ sim.Hub) (x, y *sim.Port) { return master.Port(1), a.Port(5) },
		"own port onto a camera's":     func(_, _, b, _ sim.Hub) (x, y *sim.Port) { return b.Port(1), b.Port(5) },
	} {
		for _, when := range []string{"from the start", "later"} {
			t.Run(name+" "+when, func(t *testing.T) {
				for seed := range seeds(4) {
					r := newRig(t, seed)
					a, b := r.slave(0x6002, r.master.Port(1)), r.slave(0x6003, r.master.Port(2))
					leaf := r.slave(0x6004, a.Port(1))
					cameras := []sim.Camera{r.camera(0x1201, leaf.Port(1)), r.camera(0x1202, b.Port(1))}
					if when == "later" {
						r.start()
					}
					r.join(loop(r.master, a, b, leaf))
					r.Run(45 * second)
					if name != "slave onto a trunk" { // that wiring is a redundant path, not a loop
						isLoop := func(f hub.Fault) bool { return f.Kind == hub.Loop }
						require.True(t, slices.ContainsFunc(eventsOf[hub.Fault](r, 0), isLoop), "seed %d", seed)
					}
					requireNoStorm(r, cameras)
				}
			})
		}
	}
}

// requireNoStorm checks that a broadcast does not circulate, that traffic stays
// bounded, and that alarms get through.
func requireNoStorm(r *rig, cameras []sim.Camera) {
	r.t.Helper()
	frames := r.recordFrames()
	r.mustAsk(messages.Everyone, messages.Opaque{Number: 99})
	r.Run(200 * second)
	require.Less(r.t, len(framesOf(frames, nil, 99)), 12)
	require.Less(r.t, len(*frames), 200*150)
	for _, camera := range cameras {
		camera.SetFlame(true)
		require.True(r.t, r.RunUntil(second, func() bool { return r.displayedStatus(camera.Address()).IsAlarm() }), "%v", camera.Address())
	}
}

func TestSecondMasterIsReportedAndTakesNoAlarm(t *testing.T) {
	t.Parallel()
	for name, place := range map[string]func(r *rig, slave sim.Hub) *sim.Port{
		"on an empty port":            func(r *rig, _ sim.Hub) *sim.Port { return r.master.Port(5) },
		"on the trunk":                func(r *rig, _ sim.Hub) *sim.Port { return r.master.Port(1) },
		"on a second port of a slave": func(_ *rig, slave sim.Hub) *sim.Port { return slave.Port(5) },
		"on a camera's line":          func(_ *rig, slave sim.Hub) *sim.Port { return slave.Port(1) },
	} {
		t.Run(name, func(t *testing.T) {
			for seed := range seeds(10) {
				r := newRig(t, seed)
				slave := r.slave(0x6002, r.master.Port(1))
				camera := r.camera(0x1201, slave.Port(1))
				r.start()
				r.join(place(r, slave), r.AddHub(0x6001, 2).Port(0))
				r.Run(35 * second)
				assert.NotEmpty(t, eventsOf[hub.Fault](r, 0), "seed %d", seed)
				requireNoStorm(r, []sim.Camera{camera})
			}
		})
	}
}
