package hub_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

func loadSite(t *testing.T, name string, seed uint64) (r *rig, cameras []sim.Camera) {
	site, err := sim.LoadSite("../examples/sites/" + name + ".toml")
	require.NoError(t, err)
	r = observe(t, site.Build(seed))
	r.master, r.display = r.Hub(0x6001), r.Display(0x3001)
	for _, node := range r.Nodes() {
		if node.Name().Class() == messages.ClassCamera {
			cameras = append(cameras, r.Camera(node.Name()))
		}
	}
	return r, cameras
}

// TestExampleSitesMeetTheirTargets logs the figures of docs/performance.md.
func TestExampleSitesMeetTheirTargets(t *testing.T) {
	// Fires are spread over a whole rescan interval, so that they meet every discovery window.
	const fires, period = 200, 32 * second
	for _, site := range []struct {
		name                   string
		cameras, others, seeds int
		start, p95, worst      time.Duration
	}{
		{"platform", 210, 17, 20, 3 * second, 250 * ms, 600 * ms},
		{"refinery", 3990, 16, 2, 4 * second, 500 * ms, 700 * ms},
	} {
		t.Run(site.name, func(t *testing.T) {
			t.Parallel()
			var starts, delays []time.Duration
			for seed := range seeds(site.seeds) {
				r, cameras := loadSite(t, site.name, seed)
				collisions := r.recordUnexpectedCollisions()
				require.True(t, r.RunUntil(site.start, r.master.Active), "seed %d", seed)
				require.Len(t, r.master.Devices(), site.cameras+site.others)
				starts = append(starts, r.Now())

				random, fireTimes := rand.New(rand.NewPCG(seed, 2)), map[messages.Address]time.Duration{}
				for _, i := range random.Perm(len(cameras))[:fires] {
					camera, delay := cameras[i], time.Duration(random.Int64N(int64(period)))
					if camera.Address() != 0x1234 {
						fireTimes[camera.Address()] = r.Now() + delay
						r.After(delay, func() { camera.SetFlame(true) })
					}
				}
				r.Run(period + 2*second)
				told := len(delays)
				for _, e := range r.events {
					if alert, ok := e.Event.(devices.Alert); ok && alert.Status == alarm && alert.Device != 0x1234 {
						delays = append(delays, e.At-fireTimes[alert.Device])
					}
				}
				require.Equal(t, 2*len(fireTimes), len(delays)-told, "each of the two displays must get each alarm once")
				require.Empty(t, *collisions, "seed %d", seed)
				r.requireNoFailure()
			}
			slices.Sort(delays)
			p95, worst := delays[len(delays)*95/100], slices.Max(delays)
			t.Logf("%d seeds: slowest start %v; %d alerts: p95 %v, worst %v", len(starts), slices.Max(starts), len(delays), p95, worst)
			assert.LessOrEqual(t, p95, site.p95)
			assert.LessOrEqual(t, worst, site.worst)
		})
	}
}

func TestEveryCameraAlarmingForOnePollReachesEveryDisplay(t *testing.T) {
	t.Parallel()
	r, cameras := loadSite(t, "refinery", 1)
	r.RunUntil(4*second, r.master.Active)
	frames := 0
	r.master.Port(5).Cable().Lose(func(messages.Packet) bool { frames++; return frames%7 == 0 })
	for _, camera := range cameras {
		flicker(camera)
	}
	r.Run(18 * second)
	for _, display := range []messages.Address{0x3001, 0x3002} {
		alarmed := map[messages.Address]bool{}
		for _, alert := range eventsOf[devices.Alert](r, display) {
			alarmed[alert.Device] = alarmed[alert.Device] || alert.Status == alarm
		}
		for _, camera := range cameras {
			require.True(t, alarmed[camera.Address()], "%v at display %v", camera.Address(), display)
		}
	}
	r.requireNoFailure()
}
