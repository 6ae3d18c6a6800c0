// Simspeed runs a site and prints what that cost. The benchmarks build it against the released commit too, so it may use
// only what that has.
package main

import (
	"encoding/json"
	"flag"
	"log"
	"os"
	"runtime"
	"syscall"
	"time"

	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

var (
	settle   = flag.Duration("settle", 0, "how long the site runs before the measurement; with 0, building it is measured too")
	length   = flag.Duration("for", time.Minute, "how much virtual time is measured")
	stepwise = flag.Bool("stepwise", false, "play every step, with no skipping")
)

// spent returns the CPU time of all threads, and the bytes allocated.
func spent() (time.Duration, uint64) {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		log.Fatal(err)
	}
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano()), memory.TotalAlloc
}

func main() {
	flag.Parse()
	site, err := sim.ReadSite(os.Stdin)
	if err != nil {
		log.Fatal(err)
	}
	cpuBefore, bytesBefore := spent()
	network := site.Build(1)
	if *settle > 0 {
		network.Run(*settle)
		cpuBefore, bytesBefore = spent()
	}
	if *stepwise {
		network.RunUntil(*length, func() bool { return false })
	} else {
		network.Run(*length)
	}
	// Reading the counters wakes every cable, so no work is put off until after the measurement.
	var frames uint64
	for _, node := range network.Nodes() {
		if node.Name().Class() == messages.ClassHub {
			for _, port := range network.Hub(node.Name()).Ports() {
				frames += port.Received.Complete
			}
		}
	}
	cpu, bytes := spent()
	err = json.NewEncoder(os.Stdout).Encode(struct {
		Seconds, Bytes float64
		Frames         uint64
		Devices        int
	}{(cpu - cpuBefore).Seconds(), float64(bytes - bytesBefore), frames, len(network.Hub(messages.MasterHub).Devices())})
	if err != nil {
		log.Fatal(err)
	}
}
