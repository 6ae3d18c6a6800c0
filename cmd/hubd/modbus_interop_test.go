//go:build interop && unix

package main

import (
	"io"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/internal/testkit"
)

func TestInteropMbpollReadsAnAlarmOverRTU(t *testing.T) {
	slave, master := testkit.Cable(t)
	s := serve(t, "sim", "--modbus-rtu", slave)
	// mbpoll's defaults are those of the protocol, as hubd's are.
	mbpoll := func(args ...string) string {
		out, _ := exec.Command("mbpoll", append([]string{"-m", "rtu", "-1", "-0", "-o", "10"}, args...)...).CombinedOutput()
		return strings.Join(strings.Fields(string(out)), " ")
	}
	s.shows("ALARM-NOTACK", "status", "1203")
	assert.Contains(t, mbpoll("-t", "1", "-r", "4611", master), "[4611]: 1")
	assert.Contains(t, mbpoll("-t", "3", "-r", "4611", master), "[4611]: 3")
	assert.Contains(t, mbpoll("-t", "4", "-r", "4611", master, "1"), "Illegal function")
	assert.Contains(t, mbpoll("-a", "2", "-o", "0.3", "-t", "3", "-r", "4611", master), "timed out")
	assert.Contains(t, mbpoll("-u", master), "Status: On Data : hubd")
}

// echoingCable is like [testkit.Cable], but its first end also receives all that it sends.
func echoingCable(t *testing.T) (a, b string) {
	nearA, a := testkit.Pty(t)
	nearB, b := testkit.Pty(t)
	// Both end when the ptys are closed.
	go func() { _, _ = io.Copy(nearA, nearB) }()
	go func() { _, _ = io.Copy(io.MultiWriter(nearA, nearB), nearA) }()
	return a, b
}

func TestInteropPymodbus(t *testing.T) {
	const quietSite = `cable = [{from = "6001", ports = "0", to = "1201-1203"}]
device = [{address = "1201", zone = "Tanks"}, {address = "1202", zone = "Tanks"}, {address = "1203", zone = "Pumps"}]`
	for _, c := range []struct{ transport, layout string }{{"tcp", "plain"}, {"tcp", "packed"}, {"rtu", "plain"}, {"rtu", "packed"}} {
		t.Run(c.transport+" "+c.layout, func(t *testing.T) {
			settings := "[modbus]\nallow_writes = true\nmap = '" + c.layout + "'\nrtu = {unit = 7, baud = 9600, parity = 'none'}\n"
			if c.layout == "packed" {
				settings += "zones = {Tanks = 1, Pumps = 2}\n"
			}
			slave, master := echoingCable(t)
			address, file := testkit.FreeAddress(t), tempFile(t, "hubd.toml", settings)
			s := serve(t, "sim", tempFile(t, "site.toml", quietSite), "-c", file, "--modbus", address, "--modbus-rtu", slave)
			s.shows("NORMAL", "status", "1202")
			s.simulate("fire", "1201")
			s.simulate("power-off", "1202")
			s.simulate("fire", "1203")
			s.shows("ALARM-NOTACK", "status", "1201")
			s.shows("FAILURE", "status", "1202")
			s.shows("ALARM-NOTACK", "status", "1203")
			points := tempFile(t, "map.csv", s.command("modbus", "export", "-c", file))
			where := map[string]string{"tcp": address, "rtu": master}[c.transport]

			// Debian's pymodbus is for Debian's own Python.
			got := output(t, "/usr/bin/python3", "testdata/modbus_client.py", c.transport, where, points)
			want := "identity: comm485 hubd " + c.layout + " map\nserver id: hubd\necho: a537 a537\n" +
				"alarm: 0x1201 0x1203\nunacknowledged: 0x1201 0x1202 0x1203\nfault: 0x1202\n" +
				"after function 6: 0x1202 0x1203\nafter function 16: 0x1203\nafter function 5:\n"
			assert.Equal(t, want, got)
			s.shows("Modbus at "+map[string]string{"tcp": "127.0.0.1", "rtu": slave}[c.transport], "events")
		})
	}
}
