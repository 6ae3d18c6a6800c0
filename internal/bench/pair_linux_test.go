package bench

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
)

// newSharedLine returns a line with scripted devices, and the adapters that two members have on it.
func newSharedLine(b *testing.B, first messages.Address, count int) (l *line, adapters []string) {
	var reading sync.WaitGroup
	b.Cleanup(reading.Wait)
	wire := testkit.NewMultidrop(b, 3, nil)
	near, err := os.OpenFile(wire.Paths[2], os.O_RDWR|syscall.O_NOCTTY|syscall.O_NONBLOCK, 0)
	require.NoError(b, err)
	b.Cleanup(func() { _ = near.Close() })
	l = &line{near: near}
	reading.Go(func() { l.serve(first, count) })
	return l, wire.Paths[:2]
}

func BenchmarkFullPair(b *testing.B) {
	hubd, key := buildHubd(b), filepath.Join(b.TempDir(), "key")
	require.NoError(b, exec.Command(hubd, "peer-key", key).Run())
	var ports [2][]string
	lines := make([]*line, 16)
	for i := range lines {
		var adapters []string
		lines[i], adapters = newSharedLine(b, 0x1001+messages.Address(31*i), 31)
		ports[0], ports[1] = append(ports[0], adapters[0]), append(ports[1], adapters[1])
	}
	var pids [2]int
	links, consoles := [2]string{testkit.FreeAddress(b), testkit.FreeAddress(b)}, [2]string{testkit.FreeAddress(b), testkit.FreeAddress(b)}
	for i, role := range []string{"active", "standby"} {
		args := []string{"run", "--dual", role, "--peer-listen", links[i], "--peer", links[1-i], "--peer-key-file", key, "--http", consoles[i]}
		pids[i], _ = start(b, []string{"active with 497 devices", "peer link: up"}[i], hubd, append(args, ports[i]...)...)
	}
	isReady := func() bool {
		status, err := api.Get[api.Status](b.Context(), &api.Client{HTTP: http.DefaultClient, Base: "http://" + consoles[0]}, "/status")
		return err == nil && status.Pair.Ready && status.Pair.This.State == api.MemberActive
	}
	testkit.Await(b, "the standby", isReady)

	pollsBefore := lines[0].polls.Load()
	var cpuBefore, cpu [2]time.Duration
	var memory [2][10]float64
	for member, pid := range pids {
		cpuBefore[member], _ = usage(b, pid)
	}
	for i := range memory[0] {
		time.Sleep(*soak / time.Duration(len(memory[0])))
		for member, pid := range pids {
			cpu[member], memory[member][i] = usage(b, pid)
		}
	}
	require.True(b, isReady(), "the same member is active, and the standby is in step")
	rate := float64(16*(lines[0].polls.Load()-pollsBefore)) / soak.Seconds()
	for member, role := range []string{"active member", "standby"} {
		share, early, late := 100*float64(cpu[member]-cpuBefore[member])/float64(*soak), slices.Max(memory[member][:5]), slices.Max(memory[member][5:])
		report(fullHubRow, fmt.Sprintf("`hubd run` with those ports as a pair's %s, for %v", role, *soak), "8% of a core, 40 MB, flat", share <= 8 && max(early, late) <= 40 && late <= 1.05*early,
			fmt.Sprintf("%.1f%% at %.0f polls a second; %.1f MB in the first half, %.1f MB in the second", share, rate, early, late))
	}
}
