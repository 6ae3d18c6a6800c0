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

// startPairedRefinery runs refinery.toml with a dual master until a random moment within its first round of rescans and
// audits. In odd seeds the default standby is the active member by then.
func startPairedRefinery(t *testing.T, seed uint64) (*rig, *sim.Pair, *rand.Rand) {
	text, err := os.ReadFile("../examples/sites/refinery.toml")
	require.NoError(t, err)
	text, _, _ = bytes.Cut(text, []byte("[[event]]"))
	site, err := sim.ReadSite(bytes.NewReader(append([]byte("dual = \"6001\"\n"), text...)))
	require.NoError(t, err)
	r, random := observe(t, site.Build(seed)), rand.New(rand.NewPCG(seed, 17))
	pair := r.Pair(0x6001)
	r.Run(6 * second)
	if seed%2 == 1 {
		require.NoError(t, pair.Members[0].Switchover())
	}
	r.Run(second + time.Duration(random.Int64N(int64(10*second))))
	r.events = nil
	return r, pair, random
}

// TestPairShowsAFireLitAsTheActiveLosesPower logs a figure of docs/performance.md.
func TestPairShowsAFireLitAsTheActiveLosesPower(t *testing.T) {
	t.Parallel()
	const fires = 20
	var delays []time.Duration
	for seed := range seeds(4) {
		r, pair, random := startPairedRefinery(t, seed)
		lit, told := r.Now(), len(delays)
		for _, i := range random.Perm(3990)[:fires] {
			r.Camera(0x1001 + messages.Address(i)).SetFlame(true)
		}
		pair.Members[seed%2].PowerOff()
		r.Run(3 * second)
		for _, e := range r.events {
			if alert, ok := e.Event.(devices.Alert); ok && alert.Status == alarm {
				delays = append(delays, e.At-lit)
			}
		}
		require.Len(t, delays[told:], 2*fires, "seed %d: each of the two displays gets each alarm once", seed)
		r.requireNoFailure()
	}
	slices.Sort(delays)
	t.Logf("%d alerts: median %v, worst %v", len(delays), delays[len(delays)/2], slices.Max(delays))
	assert.LessOrEqual(t, slices.Max(delays), 2*second)
}

// TestPairSwitchoverLeavesNoGapInPolling logs a figure of docs/performance.md.
func TestPairSwitchoverLeavesNoGapInPolling(t *testing.T) {
	t.Parallel()
	var longest time.Duration
	for seed := range seeds(4) {
		r, pair, _ := startPairedRefinery(t, seed)
		polledAt := map[messages.Address]time.Duration{}
		r.Watch(func(f sim.Frame) {
			if to := f.Packet.To; f.Packet.From == 0x6001 && to.Class() == messages.ClassHub && to != 0x6001 && to.IsDevice() {
				if last, polled := polledAt[to]; polled {
					longest = max(longest, f.Start-last)
				}
				polledAt[to] = f.Start
			}
		})
		r.Run(500 * ms)
		require.NoError(t, pair.Members[0].Switchover())
		r.Run(1500 * ms)
		require.True(t, pair.Members[1-seed%2].Pair().Active)
		require.Len(t, polledAt, 14)
		for _, last := range polledAt {
			longest = max(longest, r.Now()-last)
		}
		r.requireNoFailure()
	}
	t.Logf("longest between two polls of a slave hub: %v", longest)
	assert.LessOrEqual(t, longest, 500*ms)
}
