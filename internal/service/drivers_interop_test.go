//go:build interop && linux

package service_test

import (
	"slices"
	"strconv"
	"strings"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/testkit/guest"
)

// These are a 16550's registers, each with one of its bits. Linux sets evenParity even when there is no parity.
const (
	lineControl, evenParity = 3, 0x10
	modemControl, rts       = 4, 0x02
)

func (m machine) assertsRTS(uart string) bool {
	return m.guest.Register(m.T, uart, modemControl)&rts != 0
}

const board = "/sys/module/board/parameters/"

// counts returns one of the board's counts, for the transceivers of the directions kernel, rts and gpio.
func (m machine) counts(name string) (counts []int) {
	for field := range strings.SplitSeq(m.run("cat "+board+name), ",") {
		count, err := strconv.Atoi(field)
		require.NoError(m, err)
		counts = append(counts, count)
	}
	return counts
}

// wiring is a port, with what switches its transceiver.
type wiring struct{ path, direction string }

// alarmThrough starts the service on the ports, each with these further settings, and awaits an alarm on each. The
// board's transceivers lose what is sent while they are off, so an alarm arrives only if each is really switched.
func (m machine) alarmThrough(settings string, ports ...wiring) {
	var tables, alarms []string
	for i, p := range ports {
		address := strconv.Itoa(1201 + i)
		m.camera(p.path, address).typeLine("fire")
		tables, alarms = append(tables, port(p.path, p.direction), settings), append(alarms, alarmOf(address))
	}
	m.configure(tables...)
	m.run("for count in passed lost released cut; do echo 0,0,0 >" + board + "$count; done; systemctl start hubd")
	m.awaitLog(alarms...)
	m.until("each transceiver to go off after ten frames", func() bool { return slices.Min(m.counts("released")) >= 10 })

	assert.Equal(m, []int{0, 0, 0}, m.counts("lost"), "bytes sent to a transceiver that was off")
	assert.Equal(m, []int{0, 0, 0}, m.counts("cut"), "transceivers switched off before the last bit")
}

func testDirections(m machine) {
	m.alarmThrough("", wiring{guest.FTDI, "auto"}, wiring{guest.PlainUART, "rts"},
		wiring{guest.KernelUART, "kernel"}, wiring{guest.RTSUART, "rts"}, wiring{guest.GPIOUART, "gpio:17"})
	assert.EqualValues(m, 0x07, m.guest.Register(m.T, guest.PlainUART, lineControl)&^evenParity, "8N2")
	assert.Equal(m, "1", m.run("cat /sys/class/tty/ttyUSB*/device/latency_timer"))

	m.run("systemctl stop hubd")
	assert.Equal(m, []int{0, 0, 0}, m.counts("on"))
	assert.False(m, m.assertsRTS(guest.KernelUART))
}

func testInvertedDirections(m machine) {
	m.run("echo 1 >" + board + "inverted")
	m.Cleanup(func() { m.run("echo 0 >" + board + "inverted") })
	m.alarmThrough("delay_before = '2ms'\ndelay_after = '2ms'",
		wiring{guest.KernelUART, "kernel:low"}, wiring{guest.RTSUART, "rts:low"}, wiring{guest.GPIOUART, "gpio:17:low"})

	m.run("systemctl stop hubd")
	assert.Equal(m, []int{0, 0, 0}, m.counts("on"))
	assert.True(m, m.assertsRTS(guest.KernelUART))
	assert.True(m, m.assertsRTS(guest.RTSUART))
}

// The kernel asserts RTS when a port is opened, which jams a line whose transceiver RTS switches.
func testListening(m machine) {
	const uart = guest.PlainUART
	awaitRTS := func(want bool, why string) { m.until(why, func() bool { return m.assertsRTS(uart) == want }) }

	other := m.background("other", "sleep 1000 3<"+uart)
	awaitRTS(true, "the kernel to assert RTS for another program")
	m.run("kill " + other)
	awaitRTS(false, "that program to end")

	sniff := m.background("sniff", "hubd sniff "+uart)
	m.await("cat sniff.log", "is open")
	assert.False(m, m.assertsRTS(uart), "hubd sniff")
	m.run("kill " + sniff)
	m.await("test -e /proc/"+sniff+"/fd/0 || echo ended", "ended")

	// The doctor holds the port while it waits for an answer that never comes.
	m.run("rm -f /run/answers; mkfifo /run/answers")
	doctor := m.background("doctor", "hubd doctor "+uart+" <>/run/answers")
	m.await("cat doctor.log", "the echo test transmits")
	assert.False(m, m.assertsRTS(uart), "hubd doctor")
	m.run("kill -KILL " + doctor)
	m.await("test -e /proc/"+doctor+"/fd/0 || echo ended", "ended")

	// With the longest delays RTS is mostly on, so the hub can be frozen in the middle of a frame, and killed there.
	m.camera(uart, "1201")
	m.configure("poll_interval = '1ms'", port(uart, "rts"), "delay_before = '20ms'\ndelay_after = '20ms'")
	hub := m.background("hub", "hubd run --http off --state-dir /run/state -c /etc/hubd/hubd.toml")
	m.await("cat hub.log", "$1201 is NORMAL")
	m.until("the hub to be frozen with RTS on", func() bool {
		m.run("kill -CONT " + hub + "; sleep 0.1; kill -STOP " + hub + "; sleep 0.1")
		return m.assertsRTS(uart)
	})
	m.run("kill -KILL " + hub)
	awaitRTS(false, "the kernel to drop RTS after SIGKILL")
}

func testReplugAndWatchdog(m machine) {
	camera := m.camera(guest.FTDI, "1201")
	m.configure(port(guest.FTDI, "auto"))
	m.run("systemctl start hubd")
	m.awaitLog("$1201 is NORMAL")
	pid := m.property("MainPID")

	m.guest.Unplug(m.T)
	m.await("test -e "+guest.FTDI+" || hubd status 1201", "is FAILURE")
	camera.typeLine("fire")
	m.guest.Plug(m.T)
	m.awaitLog(alarmOf("1201"))
	assert.Equal(m, "1", m.run("cat /sys/class/tty/ttyUSB*/device/latency_timer"))

	// A healthy service outlives the watchdog's 10 s.
	m.until("the watchdog to be fed for 12 s", func() bool {
		return m.run(`eval $(systemctl show hubd -p WatchdogTimestampMonotonic -p ActiveEnterTimestampMonotonic)
			echo $((WatchdogTimestampMonotonic - ActiveEnterTimestampMonotonic > 12000000)); sleep 1`) == "1"
	})
	require.Equal(m, pid, m.property("MainPID"))

	m.run("kill -STOP " + pid)
	m.await("sleep 2; systemctl show hubd -p NRestarts -p SubState", "NRestarts=1", "SubState=running")
	m.awaitLog("Watchdog timeout")
	m.await("hubd status 1201", "is ALARM-NOTACK")
}
