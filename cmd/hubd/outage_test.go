//go:build unix

package main

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	mochi "github.com/mochi-mqtt/server/v2"
	"github.com/mochi-mqtt/server/v2/hooks/auth"
	"github.com/mochi-mqtt/server/v2/listeners"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/testkit"
)

// takePort stands for another program that has a port.
func takePort(t *testing.T) (holder net.Listener, address string) {
	holder, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = holder.Close() })
	return holder, holder.Addr().String()
}

// listenAsSystemd returns a socket for NOTIFY_SOCKET, and a log with a line for each notification.
func listenAsSystemd(t *testing.T) (path string, heard *testkit.Log) {
	path, heard = filepath.Join(filepath.Dir(binary), "outages"), &testkit.Log{} // the path must be short
	socket, err := net.ListenPacket("unixgram", path)
	require.NoError(t, err)
	t.Cleanup(func() { _, _ = socket.Close(), os.Remove(path) })
	go func() {
		buffer := make([]byte, 4096)
		for n, _, err := socket.ReadFrom(buffer); err == nil; n, _, err = socket.ReadFrom(buffer) {
			fmt.Fprintf(heard, "%s\n", buffer[:n])
		}
	}()
	return path, heard
}

func TestBusRunsWhileAllAboveItIsOutOfService(t *testing.T) {
	t.Parallel()
	hubToCamera, cameraPort := testkit.Cable(t)
	hubToStation, stationPort := testkit.Cable(t)
	camera := start(t, "emulate", "camera", cameraPort)
	camera.await("is open")
	modbusHolder, modbusAt := takePort(t)
	emberHolder, emberAt := takePort(t)
	httpHolder, httpAt := takePort(t)
	pvaAt, brokerAt := testkit.FreeAddress(t), testkit.FreeAddress(t)
	searchHolder, err := net.ListenPacket("udp", pvaAt)
	require.NoError(t, err)
	defer searchHolder.Close()
	folder := filepath.Join(t.TempDir(), "unmounted")
	capture := filepath.Join(folder, "hub.pcapng")

	hub := serve(t, "run", hubToCamera, hubToStation, "--capture", capture,
		"--modbus", modbusAt, "--ember", emberAt, "--pva", pvaAt, "--mqtt", brokerAt, "--site", "north")
	notifySocket, systemd := listenAsSystemd(t)
	station := server{startProgram(t, "env", "NOTIFY_SOCKET="+notifySocket, binary, "station", stationPort, "--http", httpAt), httpAt}
	systemd.Await(t, "STATUS=the console is out of service: cannot listen on "+httpAt)
	hub.shows("is NORMAL", "status", "1201")
	camera.typeLine("fire")
	hub.shows("is ALARM-NOTACK", "status", "1201")
	station.await("camera $1201 is ALARM-NOTACK")

	outages := map[string]string{
		"Modbus TCP":  "cannot listen on " + modbusAt + " (address already in use): stop the program that has the port",
		"Ember+":      "cannot listen on " + emberAt,
		"pvAccess":    "cannot listen on " + pvaAt + " (UDP)",
		"MQTT":        "",
		"the capture": "cannot write " + capture + " (no such file or directory): make or mount its folder",
	}
	for name, cause := range outages {
		hub.shows("Out of service: "+name+": "+cause, "status")
		assert.Contains(t, hub.request(http.MethodGet, "/metrics"), `hubd_out_of_service{part="`+name+`"} 1`)
	}
	hub.shows("is out of service", "status", "3FFF")
	hub.shows("the console is out of service", "status", "3FFE")

	for _, holder := range []io.Closer{modbusHolder, emberHolder, httpHolder, searchHolder} {
		require.NoError(t, holder.Close())
	}
	require.NoError(t, os.Mkdir(folder, 0o700))
	broker := mochi.New(&mochi.Options{Logger: slog.New(slog.DiscardHandler)})
	require.NoError(t, broker.AddHook(new(auth.AllowHook), nil))
	require.NoError(t, broker.AddListener(listeners.NewTCP(listeners.Config{ID: "tcp", Address: brokerAt})))
	require.NoError(t, broker.Serve())
	defer broker.Close()

	station.shows("is ALARM-NOTACK", "status", "1201")
	systemd.Await(t, "STATUS=\n")
	assert.Contains(t, systemd.String(), "READY=1")
	hub.shows(" 0 warnings", "status")
	assert.NotContains(t, hub.command("status"), "Out of service")
	for _, address := range []string{modbusAt, emberAt, pvaAt} {
		client, err := net.Dial("tcp", address)
		require.NoError(t, err)
		require.NoError(t, client.Close())
	}
	assert.Equal(t, 1, strings.Count(station.String(), "the console is out of service: cannot listen"))
	hub.stop(syscall.SIGTERM)
	for name, cause := range outages {
		assert.Equal(t, 1, strings.Count(hub.String(), "WARN  "+name+" is out of service: "+cause), name)
		assert.Contains(t, hub.String(), name+" is back in service")
	}
	assert.Contains(t, output(t, binary, "decode", capture), "$1201 > $6001 [ready|active|alarm] STATUS")
}

// refusal runs hubd, which must fail, and returns all that it printed.
func refusal(t *testing.T, args ...string) string {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), testkit.Patience)
	defer cancel()
	out, err := exec.CommandContext(ctx, binary, args...).CombinedOutput()
	require.NoError(t, ctx.Err(), "hubd kept running:\n%s", out)
	require.Error(t, err, "%s", out)
	return string(out)
}

func TestSecondHubdIsRefused(t *testing.T) {
	t.Parallel()
	_, serialServer := takePort(t)
	capture := filepath.Join(t.TempDir(), "hub.pcapng")
	args := []string{"run", "tcp://" + serialServer, "--state-dir", t.TempDir(), "--capture", capture, "--modbus", testkit.FreeAddress(t), "--http", "off"}
	start(t, args...).await("Modbus TCP is at")
	assert.Contains(t, refusal(t, args...), "hubd is running already")
	assert.NoFileExists(t, capture+".1")
}

func TestWhatWaitingCannotMendIsRefused(t *testing.T) {
	t.Parallel()
	_, taken := takePort(t)
	run := []string{"run", "tcp://" + taken, "--state-dir", t.TempDir()}
	for want, args := range map[string][]string{
		"cannot both listen on " + taken:           append(run, "--modbus", taken, "--http", taken),
		"is not an address to listen on":           append(run, "--http", "off", "--ember", "65536"),
		"missing.key":                              append(run, "--http", taken, "--token-file", filepath.Join(t.TempDir(), "missing.key")),
		"or choose another port with --modbus, or": {"sim", "--http", "off", "--modbus", taken},
	} {
		assert.Contains(t, refusal(t, args...), want)
	}
}
