package campaign

import (
	"flag"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"
)

var (
	seeds     = flag.Uint64("seeds", 12, "how many seeds to run")
	firstSeed = flag.Uint64("seed", 0, "the first seed")
	failures  = flag.Uint64("failures", 20, "stop after so many seeds have failed")
	only      = flag.String("check", "", "let only the check with this name fail")
	sites     = flag.String("sites", "all", `"mixed" runs only the odd seeds of the range, "plain" only the even ones, and "paired" only those with dual hubs`)
	story     = flag.Bool("story", false, "print what the scenario does, and every event")
	frames    = flag.Bool("frames", false, "print every frame too")
)

func TestCampaign(t *testing.T) {
	defer debug.SetGCPercent(debug.SetGCPercent(400)) // A run holds a few megabytes, and makes much garbage.
	require.Contains(t, []string{"all", "mixed", "plain", "paired"}, *sites)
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
				if *sites == "mixed" && !isMixed(seed) || *sites == "plain" && isMixed(seed) || *sites == "paired" && !isPaired(seed) {
					continue
				}
				r := play(seed)
				if failure := r.model.Failure(); failure != "" {
					failed.Add(1)
					t.Errorf("seed %d: %s\nreplay: go test ./internal/campaign -run TestCampaign -v -seeds 1 -seed %d -story", seed, failure, seed)
				}
				mu.Lock()
				total.add(r.tally)
				mu.Unlock()
			}
		})
	}
	workers.Wait()
	t.Logf("%d seeds, %.1f hours, %d faults, %d frames forged", total.seeds, total.length.Hours(), total.faults, total.Forged)
	t.Logf("%d alarms delivered, %d records, %d trips and %d pulses of which %d were excused, %d lists imported, %d transfers done and %d failed",
		total.Delivered, total.Records, total.Trips, total.Pulses, total.ExcusedTrips, total.imports, total.transfersDone, total.transfersFailed)
	t.Logf("%d times a pair had a fault, and %d times several at once; longest that both machines drove one line: %v", total.Exposures, total.Splits, total.WorstBoth)
	t.Logf("longest that a dead device showed as NORMAL: %v; longest until a device was polled again: %v", total.WorstDead, total.WorstContact)
}

func TestSeedReplaysExactly(t *testing.T) {
	if testing.Short() {
		t.Skip("a run has one goroutine")
	}
	first, second := play(3), play(3)
	if first.tally != second.tally || first.digest != second.digest || first.tally.Delivered == 0 {
		t.Fatalf("%+v with the digest %x, and then %+v with %x", first.tally, first.digest, second.tally, second.digest)
	}
}
