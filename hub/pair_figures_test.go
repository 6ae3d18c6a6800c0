package hub_test

import (
	"bytes"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

// TestPairedRefineryMeetsItsTargets logs figures of docs/performance.md. Each seed has one switchover or two, so that either
// member is the active one when it loses its power. All come at random moments among the rescans and audits.
func TestPairedRefineryMeetsItsTargets(t *testing.T) {
	t.Parallel()
	text, err := os.ReadFile("../examples/sites/refinery.toml")
	require.NoError(t, err)
	text, _, _ = bytes.Cut(text, []byte("[[event]]"))
	site, err := sim.ReadSite(bytes.NewReader(append([]byte("dual = \"6001\"\n"), text...)))
	require.NoError(t, err)
	var delays []time.Duration
	var longestGap time.Duration
	for seed := range seeds(4) {
		r, random := observe(t, site.Build(seed)), rand.New(rand.NewPCG(seed, 17))
		pair := r.Pair(0x6001)
		r.Run(5*second + time.Duration(random.Int64N(int64(10*second))))
		polls := watchPollsOfSlaves(r)
		for turn := range 1 + seed%2 {
			r.Run(300 * ms)
			require.NoError(t, pair.Members[0].Switchover())
			r.Run(700*ms + time.Duration(random.Int64N(int64(200*ms))))
			require.True(t, pair.Members[1-turn].Pair().Active)
		}
		longestGap = max(longestGap, polls.longestGap(t, r.Now()))
		delays = append(delays, lightAsTheActiveDies(r, pair, random)...)
		r.requireNoFailure()
	}
	slices.Sort(delays)
	t.Logf("%d alerts: median %v, worst %v; longest between two polls of a slave hub: %v", len(delays), delays[len(delays)/2], slices.Max(delays), longestGap)
	assert.LessOrEqual(t, slices.Max(delays), 2*second)
	assert.LessOrEqual(t, longestGap, 500*ms)
}

// pollTimes has when the master asked each slave hub for anything.
type pollTimes map[messages.Address][]time.Duration

func watchPollsOfSlaves(r *rig) pollTimes {
	polls := pollTimes{}
	r.Watch(func(f sim.Frame) {
		if kind := f.Packet.Message.Type(); f.Packet.From == 0x6001 && (kind == messages.TypeHubChangesRequest || kind == messages.TypeHubDevListRequest) {
			polls[f.Packet.To] = append(polls[f.Packet.To], f.Start)
		}
	})
	return polls
}

func (p pollTimes) longestGap(t *testing.T, now time.Duration) (longest time.Duration) {
	require.Len(t, p, 14)
	for _, times := range p {
		for i, at := range append(slices.Clone(times[1:]), now) {
			longest = max(longest, at-times[i])
		}
	}
	return longest
}

// lightAsTheActiveDies returns how long each of 20 fires takes to reach each display.
func lightAsTheActiveDies(r *rig, pair *sim.Pair, random *rand.Rand) (delays []time.Duration) {
	const fires = 20
	active, _ := pair.Active()
	active.PowerOff()
	for _, i := range random.Perm(3990)[:fires] {
		r.Camera(0x1001 + messages.Address(i)).SetFlame(true)
	}
	lit := r.Now()
	r.Run(2500 * ms)
	for _, e := range r.events {
		if alert, ok := e.Event.(devices.Alert); ok && alert.Status == alarm {
			delays = append(delays, e.At-lit)
		}
	}
	require.Len(r.t, delays, 2*fires, "each of the two displays gets each alarm once")
	return delays
}
