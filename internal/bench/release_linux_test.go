package bench

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// released is the commit that the simulator is compared with.
const released = "a2195f4"

var rounds = flag.Int("rounds", 5, "how often each run of the simulator is repeated")

func output(b *testing.B, cmd *exec.Cmd) []byte {
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	require.NoError(b, err, "%v: %s", cmd, &stderr)
	return out
}

// buildSimspeed builds testdata/simspeed against the released commit, which it takes from the repository's history, and
// against the working tree.
func buildSimspeed(b *testing.B) (old, today string) {
	archive := output(b, exec.Command("git", "-C", "../..", "archive", "--format=zip", released))
	files, err := zip.NewReader(bytes.NewReader(archive), int64(len(archive)))
	require.NoError(b, err)
	tree := b.TempDir()
	require.NoError(b, os.CopyFS(tree, files))
	require.NoError(b, os.CopyFS(filepath.Join(tree, "simspeed"), os.DirFS("testdata/simspeed")))
	build := func(folder string) string {
		binary := filepath.Join(b.TempDir(), "simspeed")
		output(b, exec.Command("go", "build", "-C", folder, "-buildvcs=false", "-trimpath", "-o", binary))
		return binary
	}
	return build(filepath.Join(tree, "simspeed")), build("testdata/simspeed")
}

// simCost is what simspeed prints. Seconds is CPU time.
type simCost struct {
	Seconds, Bytes float64
	Frames         uint64
	Devices        int
}

// simRun is one way to run a site, with the cost of its fastest round so far.
type simRun struct {
	site    string
	command []string
	simCost
}

// comparison is a site in the released commit, and in today's code with and without skipping.
type comparison struct{ old, skipping, stepwise simRun }

func newComparison(old, today, site string, args ...string) *comparison {
	run := func(command ...string) simRun { return simRun{site: site, command: append(command, args...)} }
	return &comparison{old: run(old), skipping: run(today), stepwise: run(today, "-stepwise")}
}

// compare lets all runs take turns, so that a busy spell of the machine slows each alike.
func compare(b *testing.B, comparisons ...*comparison) {
	for range *rounds {
		for _, c := range comparisons {
			for _, run := range []*simRun{&c.old, &c.skipping, &c.stepwise} {
				cmd := exec.Command(run.command[0], run.command[1:]...)
				cmd.Stdin = strings.NewReader(run.site)
				var cost simCost
				require.NoError(b, json.Unmarshal(output(b, cmd), &cost))
				if run.Seconds == 0 || cost.Seconds < run.Seconds {
					run.simCost = cost
				}
			}
			require.Equal(b, c.stepwise.Frames, c.skipping.Frames, "skipping has changed the count of frames")
			require.InEpsilon(b, c.old.Frames, c.skipping.Frames, 0.1, "the two commits do different work")
		}
	}
}

func BenchmarkAgainstRelease(b *testing.B) {
	old, today := buildSimspeed(b)
	const platformSeconds, refinerySeconds = 300, 60
	quiet := func(name string, seconds int) *comparison {
		return newComparison(old, today, siteText(b, name), "-settle=15s", fmt.Sprintf("-for=%ds", seconds))
	}
	platform, refinery := quiet("platform", platformSeconds), quiet("refinery", refinerySeconds)
	compare(b, platform, refinery)
	row := func(measure string, target float64, onPlatform, onRefinery simRun) {
		first, second := platform.old.Seconds/onPlatform.Seconds, refinery.old.Seconds/onRefinery.Seconds
		report(simulatorRows, measure, fmt.Sprintf("%v times as fast as the released commit", target), min(first, second) >= target,
			fmt.Sprintf("%.1f and %.1f times: %.0f and %.0f times real time, against %.0f and %.1f", first, second,
				platformSeconds/onPlatform.Seconds, refinerySeconds/onRefinery.Seconds, platformSeconds/platform.old.Seconds, refinerySeconds/refinery.old.Seconds))
	}
	row("Simulating `platform.toml` and `refinery.toml`, quiet", 10, platform.skipping, refinery.skipping)
	row("The same without skipping", 1.4, platform.stepwise, refinery.stepwise)
}

// scaledSite is a site with scale times 210 cameras.
func scaledSite(scale int) string {
	return fmt.Sprintf(`cable = [
		{from = "6001", ports = "1-%[1]d", to = "6101-%[2]X"},
		{from = "6101-%[2]X", ports = "1-14", to = "6201-%[3]X"},
		{from = "6201-%[3]X", ports = "1-15", to = "1001-%[4]X"},
	]`, scale, 0x6100+scale, 0x6200+14*scale, 0x1000+210*scale)
}

func BenchmarkMoreDevices(b *testing.B) {
	old, today := buildSimspeed(b)
	small, large := newComparison(old, today, scaledSite(1), "-for=20s"), newComparison(old, today, scaledSite(10), "-for=20s")
	compare(b, small, large)
	row := func(measure string, few, many simRun) {
		require.Equal(b, []int{225, 2250}, []int{few.Devices, many.Devices})
		times, memory := many.Seconds/few.Seconds, many.Bytes/few.Bytes
		report(scalingRows, measure, "About ten times the time and memory", max(times, memory) <= aboutTen,
			fmt.Sprintf("%.1f and %.1f times; the released commit takes %.1f times the time", times, memory, large.old.Seconds/small.old.Seconds))
	}
	row("Ten times the devices (210)", small.skipping, large.skipping)
	row("The same without skipping", small.stepwise, large.stepwise)
}
