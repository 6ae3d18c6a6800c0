//go:build unix

package main

import (
	"context"
	"encoding/json"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/strict"
	"github.com/comm485/comm485/internal/survey"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/link"
	"github.com/comm485/comm485/messages"
)

// onPty runs a strict device in real time with its first port on a pty, and returns the path of the other end.
func onPty(t *testing.T, device bus.Node) (port string, driver *link.Driver) {
	near, port := testkit.Pty(t)
	line := link.NewCustomLine("pty", bus.Timing{}, func(context.Context) (io.ReadWriteCloser, error) { return near, nil })
	driver = link.NewDriver(device, func(bus.Event) {}, line)
	var running sync.WaitGroup
	running.Go(func() { _ = driver.Run(t.Context()) })
	t.Cleanup(running.Wait)
	return port, driver
}

func TestSurveyOfABenchAndItsFile(t *testing.T) {
	t.Parallel()
	port, _ := onPty(t, strict.NewCamera(0x1201, strict.Options{StartsMasked: true, DepthFirst: true, QuietScene: true}))
	file := filepath.Join(t.TempDir(), "bench.pcapng")
	p := start(t, "survey", "--bench", "--yes", "--watch", "0s", "-o", file, port)
	require.NoError(t, p.cmd.Wait())
	printed := p.String()
	assert.Regexp(t, `(?s)RU_THERE.*listening for`, printed, "the plan comes first")
	assert.Regexp(t, `confirmed +verinfo`, printed)
	assert.Regexp(t, `contradicted +raw-header .*\n.*\n +bytes: 08 00 00 00 60 01 00 00 21 01 00 00\n`, printed)
	assert.Regexp(t, `not tested +watchdog-time .*\n +to test: `, printed)
	assert.Regexp(t, `\$1201 +strict camera +\d+ +[\d.]+ ms`, printed)

	var again survey.Report
	require.NoError(t, json.Unmarshal([]byte(output(t, binary, "survey", "--json", file)), &again))
	require.Len(t, again.Findings, len(survey.Items))
	for _, f := range again.Findings {
		assert.Regexp(t, string(f.Verdict)+" +"+f.ID+" ", printed)
	}
	assert.Contains(t, output(t, binary, "decode", file), "$1201 > $6FFC [ready|active|masked] CAM_INFO")
}

func TestInterruptedSurveyLeavesTheMasterAndKeepsItsFile(t *testing.T) {
	t.Parallel()
	master := strict.NewHub(messages.MasterHub, []bus.Timing{{}}, strict.Options{})
	port, driver := onPty(t, master)
	testkit.Await(t, "the master to be up", func() (up bool) { _ = driver.Do(func() { up = master.Active() }); return up })
	file := filepath.Join(t.TempDir(), "site.pcapng")
	p := start(t, "survey", "--display", "-o", file, port)
	p.await("Start?")
	p.typeLine("y")
	p.await("watching for 30s")
	p.signal(syscall.SIGINT)
	require.Error(t, p.cmd.Wait())
	assert.Contains(t, output(t, binary, "survey", file), "stopped early: it was interrupted")
	assert.Contains(t, output(t, binary, "decode", file), "ACK DISCONNECT")
}

func TestSurveySendsNothingUnlessToldTo(t *testing.T) {
	t.Parallel()
	line, port := testkit.Pty(t)
	kept := tempFile(t, "kept.pcapng", "an earlier survey")
	for want, args := range map[string][]string{
		"nothing was sent":         {"--bench", port},
		"add --display or --bench": {port},
		"exists already":           {"--bench", "-y", "-o", kept, port},
		"out of range":             {"--display", "-y", "--watch", "1h", port},
		"not a display address":    {"--display", "-y", "--address", "1201", port},
		"is a file, not a port":    {"--display", "-y", kept},
		"is not whole bytes":       {kept},
	} {
		cmd := exec.Command(binary, append([]string{"survey"}, args...)...)
		cmd.Dir = t.TempDir()
		printed, err := cmd.CombinedOutput()
		require.Error(t, err)
		assert.Contains(t, string(printed), want)
		left, _ := os.ReadDir(cmd.Dir)
		assert.Empty(t, left)
	}
	require.NoError(t, line.SetReadDeadline(time.Now().Add(10*time.Millisecond)))
	_, err := line.Read(make([]byte, 1))
	require.ErrorIs(t, err, os.ErrDeadlineExceeded)
	assert.Equal(t, "an earlier survey", output(t, "cat", kept))
}
