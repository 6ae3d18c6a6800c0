//go:build unix

package main

import (
	"os/exec"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/testkit"
)

// fails runs a command that must exit with 1, and returns all that it printed.
func (s server) fails(args ...string) string {
	s.t.Helper()
	cmd := exec.Command(binary, append(args, "--http", s.address)...)
	out, _ := cmd.CombinedOutput()
	require.Equal(s.t, 1, cmd.ProcessState.ExitCode(), "%s", out)
	return string(out)
}

func TestBurntCameraOutlastsKillsUntilItIsResetAndForgotten(t *testing.T) {
	t.Parallel()
	hubToCamera, cameraPort := testkit.Cable(t)
	camera := start(t, "emulate", "camera", cameraPort)
	camera.await("is open")
	args := []string{"run", "--state-dir", t.TempDir(), hubToCamera}
	hub := serve(t, args...)
	hub.shows("camera $1201 is", "status", "1201")
	camera.typeLine("fire")
	hub.shows("alarm, standing", "alarms")
	camera.kill()
	hub.shows("alarm, lost, ", "alarms")
	assert.Contains(t, hub.command("ack", "1201", "--note", "crew is out"), "FAILURE and the lost alarm of camera $1201")
	before := hub.command("alarms", "1201", "--json")
	assert.Contains(t, before, `"note": "crew is out"`)

	hub.kill()
	hub = serve(t, args...)
	hub.shows("1 alarm, 1 fault", "status")
	hub.shows("is INACTIVE (its alarm is lost)", "status", "1201")
	assert.Equal(t, before, hub.command("alarms", "1201", "--json"))

	assert.Contains(t, hub.command("alarms", "reset", "1201"), "is closed")
	assert.Contains(t, hub.command("forget", "1201"), "is forgotten")
	hub.kill()
	hub = serve(t, args...)
	hub.shows("0 alarms, 0 faults", "status")
	assert.Contains(t, hub.command("events", "--kind", "forgotten"), "camera $1201 is forgotten (command")
}

func TestStatusOfOneDeviceFailsWhileTheHubIsLost(t *testing.T) {
	t.Parallel()
	s := serve(t, "sim", tempFile(t, "site.toml", `cable = [{from = "6001", ports = "0", to = "1201"}]`))
	s.shows("is NORMAL", "status", "1201")
	s.simulate("fire", "1201")
	s.shows("is ALARM-NOTACK", "status", "1201")
	s.simulate("power-off", "6001")
	s.shows("is UNKNOWN (its alarm is lost)", "status", "1201")
	assert.Contains(t, s.fails("status", "1201"), "the hub is silent")
	assert.Contains(t, s.fails("alarms"), "alarm, lost, unacknowledged")
	assert.Contains(t, s.command("alarms", "ack", "--all"), "acknowledged the lost alarm of camera $1201")
}

func TestHubWithNothingOnItsLinesWarnsInStatusAlarmsAndHealth(t *testing.T) {
	t.Parallel()
	hubToNothing, _ := testkit.Cable(t)
	hub := serve(t, "run", hubToNothing)
	const warning = "no device answers on any line: check their power"
	hub.shows(warning, "status")
	assert.Contains(t, hub.command("alarms"), "warning ("+warning)
	assert.Contains(t, hub.request("GET", "/healthz"), "ok\nwarning: hub $6001: "+warning)
}
