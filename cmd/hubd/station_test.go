//go:build unix

package main

import (
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/internal/testkit"
)

func TestStationInFrontOfAnotherHub(t *testing.T) {
	t.Parallel()
	hubToCamera, cameraPort := testkit.Cable(t)
	hubToStation, stationPort := testkit.Cable(t)
	hubToCommand, commandPort := testkit.Cable(t)
	camera := start(t, "emulate", "camera", cameraPort)
	camera.await("is open")
	capture := filepath.Join(t.TempDir(), "hub.pcapng")
	hub := serve(t, "run", "--capture", capture, hubToCamera, hubToStation, hubToCommand)
	stationArgs := []string{"station", "--state-dir", t.TempDir(), stationPort}
	station := serve(t, stationArgs...)
	station.shows("is NORMAL", "status", "1201")
	watch := start(t, "watch", "--http", station.address)
	watch.await("watching")

	output(t, binary, "devlist", "import", tempFile(t, "list.csv", "address;name\n1201;Pump"), "--port", commandPort)
	camera.typeLine("fire")
	watch.await("is ALARM-NOTACK")
	hub.shows("is ALARM-NOTACK", "status", "1201")
	assert.Contains(t, output(t, binary, "ack", "pump", "--port", commandPort), "acknowledged ALARM-NOTACK of camera $1201")
	watch.await("is ALARM-ACK")

	hub.stop(syscall.SIGTERM)
	watch.await("every status is unknown")
	station.shows("is UNKNOWN", "status", "1201")
	station.stop(syscall.SIGTERM)
	assert.Contains(t, serve(t, stationArgs...).command("events", "--kind", "alarm"), "is ALARM-NOTACK")
	assert.Contains(t, output(t, binary, "decode", capture), "$1201 > $6001 [ready|active|alarm] STATUS")
}
