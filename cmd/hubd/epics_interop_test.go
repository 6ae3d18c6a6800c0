//go:build interop && unix

package main

import (
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/testkit"
)

// confineEPICS keeps all that the programs of EPICS base send on loopback, and on ports of the test's own. It returns
// the address at which they search.
func confineEPICS(t *testing.T) (address string) {
	address = testkit.FreeAddress(t)
	for _, prefix := range []string{"EPICS_PVA_", "EPICS_CA_"} {
		t.Setenv(prefix+"AUTO_ADDR_LIST", "NO")
		t.Setenv(prefix+"ADDR_LIST", "127.0.0.1")
	}
	for _, prefix := range []string{"EPICS_PVAS_", "EPICS_CAS_"} {
		t.Setenv(prefix+"AUTO_BEACON_ADDR_LIST", "NO")
		t.Setenv(prefix+"BEACON_ADDR_LIST", "127.0.0.1")
		t.Setenv(prefix+"INTF_ADDR_LIST", "127.0.0.1")
	}
	for _, name := range []string{"EPICS_PVAS_SERVER_PORT", "EPICS_CA_SERVER_PORT", "EPICS_CA_REPEATER_PORT"} {
		t.Setenv(name, portOf(testkit.FreeAddress(t)))
	}
	t.Setenv("EPICS_PVA_BROADCAST_PORT", portOf(address))
	return address
}

func servePVA(t *testing.T, address string) server {
	s := serve(t, "sim", "--pva", address)
	s.await("pvAccess is at")
	return s
}

// pv runs one of the pv tools, with time for a busy machine.
func pv(t *testing.T, tool string, args ...string) string {
	t.Helper()
	return output(t, tool, append([]string{"-w", "30"}, args...)...)
}

func TestInteropEPICSToolsReadAnAlarmAndCannotWrite(t *testing.T) {
	address := confineEPICS(t)
	s := servePVA(t, address)
	s.shows("ALARM-NOTACK", "status", "1203")

	assert.Regexp(t, `MAJOR DEVICE alarm \(3\) ALARM-NOTACK`, pv(t, "pvget", "comm485:1203:status"))
	assert.Regexp(t, `1203 +camera +"Export pump" +alarm +ALARM-NOTACK +2 +standing +1`, pv(t, "pvget", "comm485:devices"))
	assert.Regexp(t, `(?s)Server: `+address+`.*epics:nt/NTScalar:1.0\s+int value`, pv(t, "pvinfo", "comm485:alarms"))

	refusal, err := exec.Command("pvput", "-w", "30", "comm485:1203:unacknowledged", "0").CombinedOutput()
	require.Error(t, err)
	assert.Contains(t, string(refusal), "this server is read-only")
	assert.Contains(t, pv(t, "pvget", "comm485:1203:unacknowledged"), "(1) YES")

	testkit.Await(t, "pvlist to find the server", func() bool { return strings.Contains(output(t, "pvlist", "-w", "1"), "tcp@[ "+address+" ]") })
	names := strings.Fields(pv(t, "pvlist", address))
	require.Subset(t, names, []string{"comm485:online", "comm485:devices", "comm485:1203:status", "comm485:7001:alarm"})
	values := pv(t, "pvget", names...)
	for _, name := range names {
		assert.Contains(t, values, name+" ")
	}
}

var timeStamp = regexp.MustCompile(`secondsPastEpoch"?: ?(\d+), ?"?nanoseconds"?: ?(\d+)`)

// monitor is a pvmonitor of one channel, which prints each update as a line of JSON.
type monitor struct{ *process }

func startMonitor(t *testing.T, channel string) monitor {
	return monitor{startProgram(t, "pvmonitor", "-M", "json", channel)}
}

// requireStampsInOrder does as an archiver does, which drops a sample that is not later than the one before it.
func (m monitor) requireStampsInOrder(atLeast int) {
	m.t.Helper()
	var stamps []time.Time
	testkit.Await(m.t, "whole updates", func() bool { return len(timeStamp.FindAllString(m.String(), -1)) >= atLeast })
	for _, match := range timeStamp.FindAllStringSubmatch(m.String(), -1) {
		seconds, _ := strconv.ParseInt(match[1], 10, 64)
		nanoseconds, _ := strconv.ParseInt(match[2], 10, 64)
		stamps = append(stamps, time.Unix(seconds, nanoseconds))
	}
	require.IsIncreasing(m.t, stamps)
}

const healthy, invalid = "severity:0", "severity:3"

func TestInteropEPICSTimeStampsRunForwardsWhenTheHubReturns(t *testing.T) {
	s := servePVA(t, confineEPICS(t))
	var monitors []monitor
	for _, name := range []string{"1201:status", "1201:alarm", "1201:unacknowledged", "warnings", "online"} {
		monitors = append(monitors, startMonitor(t, "comm485:"+name))
	}
	await := func(severity string) {
		for _, m := range monitors {
			m.await(severity)
		}
	}
	await(healthy)
	s.simulate("power-off", "6001")
	await(invalid)
	s.simulate("power-on", "6001")
	await(healthy)
	for _, m := range monitors {
		m.requireStampsInOrder(3)
	}
}

func TestInteropEPICSMonitorsFollowACleanRestart(t *testing.T) {
	// A client waits about 30 s if a server answers its search and then refuses the connection.
	const withoutThatWait = 20 * time.Second
	address := confineEPICS(t)
	s := servePVA(t, address)
	var monitors []monitor
	for range 8 {
		monitors = append(monitors, startMonitor(t, "comm485:1201:alarm"))
	}
	for _, m := range monitors {
		m.await(healthy)
	}
	for range 3 {
		stopped := time.Now()
		s.stop(syscall.SIGTERM)
		s = servePVA(t, address)
		s.shows("is NORMAL", "status", "1201")
		s.simulate("fire", "1201")
		for _, m := range monitors {
			m.await("Disconnect")
			m.await(`message:"standing"`)
		}
		require.Less(t, time.Since(stopped), withoutThatWait)
	}
	for _, m := range monitors {
		m.requireStampsInOrder(4)
	}
}

func TestInteropEPICSIOCSharesTheSearchPort(t *testing.T) {
	// The system gives a search to one of the two, by the order in which they started.
	for _, order := range [][]string{{"IOC", "hubd"}, {"hubd", "IOC"}} {
		t.Run(order[0]+" first", func(t *testing.T) {
			address := confineEPICS(t)
			for _, program := range order {
				if program == "hubd" {
					servePVA(t, address)
					continue
				}
				database := tempFile(t, "ioc.db", `record(longin, "ioc:pressure") { field(VAL, "4711") }`+"\n")
				startProgram(t, "softIocPVA", "-d", database).await("All initialization complete")
			}
			// A client on another machine is not on the search port, so it cannot pass its own search on.
			t.Setenv("EPICS_PVA_ADDR_LIST", address)
			t.Setenv("EPICS_PVA_BROADCAST_PORT", portOf(testkit.FreeAddress(t)))
			for range 4 {
				assert.Regexp(t, `(?s)ioc:pressure .* 4711`, pv(t, "pvget", "ioc:pressure"))
				assert.Contains(t, pv(t, "pvget", "comm485:online"), "comm485:online ")
			}
		})
	}
}
