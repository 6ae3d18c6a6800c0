//go:build interop && unix

package main

import (
	"net/http"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
)

func TestInteropPromtoolAcceptsTheMetrics(t *testing.T) {
	s := serve(t, "sim")
	s.shows("is NORMAL", "status", "Separator")
	s.command("stats")
	metrics := s.request(http.MethodGet, "/metrics")
	require.Contains(t, metrics, `hubd_port_error_ratio{hub="6002",port="2"} 0`)
	check := exec.Command("promtool", "check", "metrics")
	check.Stdin = strings.NewReader(metrics)
	assert.Empty(t, outputOf(t, check))
}

func TestInteropTsharkReadsACaptureWithTheDissector(t *testing.T) {
	line, port := testkit.Pty(t)
	capture := filepath.Join(t.TempDir(), "line.pcapng")
	sniffer := start(t, "sniff", "--capture", capture, port)
	sniffer.await("is open")
	wire := testkit.Wire(testkit.Healthy, 0x3010, 0x6002, messages.DisplayAlert{{Device: 0x1202, Status: messages.AlarmNotAck}})
	wire = append(wire, testkit.Hex("02 05 01 12 01 60 01 00 10 03 b9 d8  02 05 01")...)
	want := []string{"0x6002,0x3010,0x1202,3,DISPLAY_ALERT", "0x6001,0x1201,,,STATUS_REQUEST [wrong CRC]", ",,,,Not a whole frame"}
	for kind := range messages.Type(56) {
		wire = append(wire, testkit.Framed(testkit.Healthy, "0112 0160"+strings.ToLower(messages.Address(kind << 8).String()[1:]))...)
		want = append(want, "0x6001,0x1201,,,"+kind.String())
	}
	_, err := line.Write(wire)
	require.NoError(t, err)
	sniffer.await("WARNING_REQUEST")
	sniffer.stop(syscall.SIGINT)

	got := output(t, "tshark", "-n", "-X", "lua_script:../../packaging/comm485.lua", "-r", capture, "-T", "fields", "-E", "separator=,",
		"-e", "comm485.from", "-e", "comm485.to", "-e", "comm485.device", "-e", "comm485.status", "-e", "_ws.col.Info")
	assert.Equal(t, want, strings.Split(strings.TrimSpace(got), "\n"))
}
