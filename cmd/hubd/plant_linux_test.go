package main

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/testkit"
)

func TestAdapterThatReturnsUnderANewName(t *testing.T) {
	t.Parallel()
	name := filepath.Join(t.TempDir(), "by-id")
	hubToOther, otherPort := testkit.Cable(t)
	start(t, "emulate", "camera", "--address", "1202", otherPort).await("is open")
	hub := start(t, "run", name, hubToOther)
	hub.await("no such port")
	hub.await("camera $1202 is NORMAL")
	for _, back := range []string{"camera $1201 is NORMAL", "camera $1201 answers again"} {
		t.Run("plugged in", func(t *testing.T) {
			adapter, cameraPort := testkit.Cable(t)
			start(t, "emulate", "camera", cameraPort).await("is open")
			require.NoError(t, os.Symlink(adapter, name))
			hub.Await(t, back)
			require.NoError(t, os.Remove(name))
		})
		testkit.Await(t, "the failure", func() bool { return strings.Contains(hub.String(), "camera $1201 is FAILURE") })
	}
}

func TestSystemdIsToldOfReadinessAndTheWatchdogIsFed(t *testing.T) {
	t.Parallel()
	address := filepath.Join(t.TempDir(), "s")
	systemd, err := net.ListenPacket("unixgram", address)
	require.NoError(t, err)
	defer systemd.Close()
	told := func() string {
		message := make([]byte, 64)
		require.NoError(t, systemd.SetReadDeadline(time.Now().Add(testkit.Patience)))
		n, _, err := systemd.ReadFrom(message)
		require.NoError(t, err)
		return string(message[:n])
	}
	for _, command := range []string{"run --http off", "station --http off", "emulate relay"} {
		_, port := testkit.Pty(t)
		p := startProgram(t, "env", append([]string{"NOTIFY_SOCKET=" + address, "WATCHDOG_USEC=400000", binary}, append(strings.Fields(command), port)...)...)
		assert.Equal(t, []string{"READY=1", "WATCHDOG=1", "WATCHDOG=1"}, []string{told(), told(), told()})
		p.await("is also open in")
		p.stop(syscall.SIGTERM)
		for last := told(); last != "STOPPING=1"; last = told() {
			require.Equal(t, "WATCHDOG=1", last)
		}
	}
}

func TestDoctor(t *testing.T) {
	t.Parallel()
	doctor := func(answer string, args ...string) string {
		cmd := exec.Command(binary, append([]string{"doctor"}, args...)...)
		cmd.Stdin = strings.NewReader(answer)
		out, _ := cmd.CombinedOutput()
		return string(out)
	}
	near, port := testkit.Pty(t)
	var sent testkit.Log
	go func() {
		buffer := make([]byte, 64)
		for n, err := near.Read(buffer); err == nil; n, err = near.Read(buffer) {
			_, _ = sent.Write(buffer[:n])
			_, _ = near.Write(buffer[:n])
		}
	}()
	assert.Regexp(t, `(?s)Warning: the echo test transmits.*PROBLEM +other users +it is also open in .*57600 baud, 8N2.*nothing was sent`, doctor("", port))
	assert.Empty(t, sent.String())
	assert.Contains(t, doctor("y\n", port), "the adapter echoes")
	assert.Contains(t, doctor("", port+"missing"), "to mend: no such port")
	assert.Contains(t, doctor("", "--direction", "kernel", port), "no kernel RS485 mode")
	assert.Contains(t, doctor("", "--direction", "rts", port), "needs the direction auto")
	start(t, "sniff", port).await("is open")
	assert.Regexp(t, `to mend: the port is in use by .*hubd \(pid`, doctor("", port))
}
