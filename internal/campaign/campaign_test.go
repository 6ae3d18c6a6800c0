package campaign

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/comm485/comm485/sim"
)

var (
	seeds     = flag.Uint64("seeds", 12, "how many seeds to run")
	firstSeed = flag.Uint64("seed", 0, "the first seed")
	failures  = flag.Uint64("failures", 20, "stop after so many seeds have failed")
	trace     = flag.Bool("frames", false, "print every event and frame")
)

const (
	// Each run alternates storms and calms until it has lasted so long.
	leastLength = 330 * time.Second
	// deadBound and calmBound are the stated bounds of checks 2 and 3.
	deadBound = 45 * time.Second
	calmBound = 3 * time.Minute

	lookInterval = 250 * time.Millisecond
)

// run is one seed.
type run struct {
	*site
	random  *rand.Rand
	failure string
	tally

	alarms    []*owedAlarm
	transfers int
	// faults counts those that have yet to end. forgedAt is when noise last passed the CRC.
	faults   int
	forgedAt time.Duration
}

// tally is what a run has been through.
type tally struct {
	length, worstDead, worstCalm              time.Duration
	injected, delivered, moved, lost, tripped int
	forged                                    int
}

func (t *tally) add(other tally) {
	*t = tally{
		t.length + other.length, max(t.worstDead, other.worstDead), max(t.worstCalm, other.worstCalm),
		t.injected + other.injected, t.delivered + other.delivered, t.moved + other.moved, t.lost + other.lost, t.tripped + other.tripped,
		t.forged + other.forged,
	}
}

func (r *run) fail(check int, format string, args ...any) {
	if r.failure == "" {
		r.failure = fmt.Sprintf("check %d fails at %v: %s", check, r.Now(), fmt.Sprintf(format, args...))
	}
}

func (r *run) note(format string, args ...any) {
	if *trace {
		fmt.Printf("%8.3f  *****  %s\n", r.Now().Seconds(), fmt.Sprintf(format, args...))
	}
}

func (r *run) between(least, most time.Duration) time.Duration {
	return least + time.Duration(r.random.Int64N(int64(most-least)))
}

func pick[T any](r *rand.Rand, from []T) T { return from[r.IntN(len(from))] }

func (r *run) every(interval time.Duration, do func()) {
	r.After(interval, func() {
		do()
		r.every(interval, do)
	})
}

func play(seed uint64) (r *run) {
	r = &run{random: rand.New(rand.NewPCG(seed, 7)), forgedAt: -time.Hour}
	r.site = newSite(seed, r.random)
	defer func() {
		if reason := recover(); reason != nil {
			stack := make([]byte, 4096)
			r.failure = fmt.Sprintf("panic at %v: %v\n%s", r.Now(), reason, stack[:runtime.Stack(stack, false)])
		}
		r.length = r.Now()
	}()
	if *trace {
		for _, m := range r.members {
			r.note("%v hangs from %v", m.Name(), m.uplinks)
		}
		r.Observe(func(e sim.Event) { fmt.Println(e) })
		r.Watch(func(f sim.Frame) { fmt.Println(f) })
	}
	r.Observe(r.observe)
	r.every(lookInterval, r.look)
	r.every(30*time.Second, func() { // as a station does
		for _, d := range r.displays {
			d.display.Refresh()
		}
	})
	if r.random.IntN(2) == 0 {
		r.calm()
	}
	for r.Now() < leastLength && r.failure == "" {
		r.storm()
		r.calm()
	}
	return r
}

func TestCampaign(t *testing.T) {
	var mu sync.Mutex
	var total tally
	var next, failed atomic.Uint64
	var workers sync.WaitGroup
	count := *seeds
	if testing.Short() {
		count = min(count, 1)
	}
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for i := next.Add(1) - 1; i < count && failed.Load() < *failures; i = next.Add(1) - 1 {
				seed := *firstSeed + i
				r := play(seed)
				if r.failure != "" {
					failed.Add(1)
					t.Errorf("seed %d: %s\nreplay: go test ./internal/campaign -run Campaign -seeds 1 -seed %d -v -frames", seed, r.failure, seed)
				}
				mu.Lock()
				total.add(r.tally)
				mu.Unlock()
			}
		})
	}
	workers.Wait()
	t.Logf("%d seeds, %.1f hours, %d faults; %d alarms delivered, %d relay trips, %d transfers done and %d failed; %d frames forged by noise",
		count, total.length.Hours(), total.injected, total.delivered, total.tripped, total.moved, total.lost, total.forged)
	t.Logf("longest that a dead device showed as NORMAL: %v; longest to agree with the truth: %v", total.worstDead, total.worstCalm)
}

func TestSeedReplaysExactly(t *testing.T) {
	if testing.Short() {
		t.Skip("a run has one goroutine")
	}
	if first, second := play(3), play(3); first.tally != second.tally || first.delivered == 0 {
		t.Fatalf("%+v, and then %+v", first.tally, second.tally)
	}
}
