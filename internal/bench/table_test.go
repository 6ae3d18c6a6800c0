package bench

import (
	"fmt"
	"os"
	"runtime"
	"slices"
	"testing"
	"time"
)

// place is a position in the printed table. Rows that share one keep the order in which they were measured.
type place int

const (
	frameRow place = iota
	hopRow
	flatOutRow
	fullHubRow
	consolesRow
	simulatorRows
	scalingRows
	places
)

var rows [places][]string

func TestMain(m *testing.M) {
	code := m.Run()
	if all := slices.Concat(rows[:]...); len(all) > 0 {
		fmt.Println("\n| Measure | Target | Result | Met |\n|---|---|---|---|")
		for _, row := range all {
			fmt.Println(row)
		}
	}
	os.Exit(code)
}

// report adds a row to the printed table.
func report(at place, measure, target string, met bool, result string) {
	rows[at] = append(rows[at], fmt.Sprintf("| %s | %s | %s | %s |", measure, target, result, map[bool]string{true: "yes", false: "**no**"}[met]))
}

// cost is the time and the allocated bytes of one call.
type cost struct{ seconds, bytes float64 }

// measure runs work as a sub-benchmark, and returns its cost.
func measure(b *testing.B, name string, work func()) (c cost) {
	b.Run(name, func(b *testing.B) {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		for b.Loop() {
			work()
		}
		runtime.ReadMemStats(&after)
		c = cost{b.Elapsed().Seconds() / float64(b.N), float64((after.TotalAlloc - before.TotalAlloc) / uint64(b.N))}
	})
	return c
}

func percentile(delays []time.Duration, percent int) time.Duration {
	return slices.Sorted(slices.Values(delays))[(len(delays)-1)*percent/100].Round(time.Microsecond)
}
