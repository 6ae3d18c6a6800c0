package testkit

import (
	"flag"
	"runtime"
	"strconv"
	"testing"
)

// waitersPerCore is how many tests that wait in real time can share a core without making each other's devices late.
const waitersPerCore = 3

// RunMoreAtOnce raises the default of -parallel, for a package whose parallel tests spend their time waiting for real lines
// and programs. It does not with -short, which goes with the race detector and its far greater load. Call it in TestMain.
func RunMoreAtOnce() {
	flag.Parse()
	isGiven := false
	flag.Visit(func(f *flag.Flag) { isGiven = isGiven || f.Name == "test.parallel" })
	if !isGiven && !testing.Short() {
		_ = flag.Set("test.parallel", strconv.Itoa(waitersPerCore*runtime.GOMAXPROCS(0))) // package testing has defined the flag
	}
}
