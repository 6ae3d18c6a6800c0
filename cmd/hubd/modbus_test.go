//go:build unix

package main

import (
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/link"
)

// awaitEchoTest waits until unit 1 answers function 8.
func awaitEchoTest(t *testing.T, plc *os.File) {
	t.Helper()
	testkit.Await(t, "the echo test to work", func() bool {
		request, reply := testkit.Hex("01 08 0000 A537 DA8D"), make([]byte, 8)
		_, _ = plc.Write(request)
		require.NoError(t, plc.SetReadDeadline(time.Now().Add(200*time.Millisecond)))
		_, err := io.ReadFull(plc, reply)
		return err == nil && string(reply) == string(request)
	})
}

func TestModbusRTUAdapterComesAndGoes(t *testing.T) {
	t.Parallel()
	adapter := filepath.Join(t.TempDir(), "adapter")
	_, busPort := testkit.Pty(t)
	s := serve(t, "run", busPort, "--modbus-rtu", adapter)
	s.shows(adapter+": no such port", "status")
	for range 2 {
		plc, path := testkit.Pty(t)
		require.NoError(t, os.Symlink(path, adapter))
		awaitEchoTest(t, plc)
		s.await("Modbus RTU is on " + adapter + " as unit 1, at 19200 8E1, read-only")
		require.NoError(t, os.Remove(adapter))
		require.NoError(t, plc.Close())
		s.shows(adapter+": no such port", "status")
	}
	s.stop(os.Interrupt)
}

func TestModbusRTUOnABusPortIsRefused(t *testing.T) {
	t.Parallel()
	_, port := testkit.Pty(t)
	for _, command := range []string{"run", "station"} {
		cmd := exec.Command(binary, command, port, "--modbus-rtu", port, "--http", "off", "--state-dir", t.TempDir())
		out, _ := cmd.CombinedOutput()
		assert.Contains(t, string(out), port+" is already port 0 of the bus")
		assert.Equal(t, 2, cmd.ProcessState.ExitCode())
	}
}

// The bus's name for its adapter comes to mean the device that the slave has open.
func TestModbusRTUGivesItsPortUpToTheBus(t *testing.T) {
	t.Parallel()
	_, before := testkit.Pty(t)
	plc, after := testkit.Pty(t)
	byID := filepath.Join(t.TempDir(), "by-id")
	require.NoError(t, os.Symlink(before, byID))
	s := serve(t, "run", byID, "--modbus-rtu", after)
	awaitEchoTest(t, plc)
	require.NoError(t, os.Remove(byID))
	require.NoError(t, os.Symlink(after, byID))
	s.shows(after+" is already port 0 of the bus", "status")
	port, err := link.OpenSerial(after, 57600, "8N2", link.Direction{})
	require.NoError(t, err, "the slave still holds the port")
	require.NoError(t, port.Close())
}

func TestModbusMapIsExported(t *testing.T) {
	t.Parallel()
	site := tempFile(t, "site.toml", `cable = [{from = "6001", ports = "0", to = "1201"}]
device = [{address = "1201", name = "=1+1", zone = "007"}]`)
	settings := tempFile(t, "hubd.toml", "[modbus]\nmap = 'packed'\nzones = {007 = 18}")
	s := serve(t, "sim", site, "-c", settings)
	s.shows("device,0x1201,'=1+1,'007,alarm,1128,1,18049,18049,\r\n", "modbus", "export", "-c", settings)
	packed, plain := s.command("modbus", "export", "-c", settings), s.command("modbus", "export")
	assert.Contains(t, packed, "\uFEFFof,device,name,zone,signal,register,bit,discrete input,coil,write\r\nsite,,,,heartbeat,0,,,,\r\n")
	assert.Contains(t, packed, "site,,,,valid,1,15,31,31,\r\n")
	assert.Contains(t, packed, "zone,,zone 18,'007,unacknowledged,25,2,402,402,1 acknowledges\r\n")
	assert.Contains(t, plain, "device,0x1201,'=1+1,'007,alarm,,,4609,,\r\n")
	assert.Contains(t, plain, "device,0x1201,'=1+1,'007,fault,288,1,,,\r\n")
}
