package bench

import (
	"bufio"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
)

var soak = flag.Duration("soak", 10*time.Minute, "how long BenchmarkFullHub runs")

func BenchmarkHop(b *testing.B) {
	hubd, display, camera := buildHubd(b), newLine(b, 0x3001, 1), newLine(b, 0x1201, 1)
	message := messages.Ack{Of: messages.TypePing} // An ACK expects no reply, so the hub does not keep the line for one.
	wire := testkit.Wire(testkit.Healthy, 0x1201, 0x3001, message)
	relay := func(ready, program string, args ...string) (delays []time.Duration) {
		_, stop := start(b, ready, program, args...)
		defer stop()
		time.Sleep(500 * time.Millisecond)
		for range 250 {
			time.Sleep(10 * time.Millisecond)
			sent := time.Now()
			_, err := display.near.Write(wire)
			require.NoError(b, err)
			delays = append(delays, camera.await(b, message).Sub(sent))
		}
		return delays
	}
	var ours, socats []time.Duration
	for range 4 {
		ours = append(ours, relay("active with", hubd, "run", "--http", "off", "--poll-interval", "5s", display.path, camera.path)...)
		socats = append(socats, relay("starting data transfer", "socat", "-d", "-d", display.path+",raw,echo=0", camera.path+",raw,echo=0")...)
	}
	ratio := float64(percentile(ours, 50)) / float64(percentile(socats, 50))
	report(hopRow, "One hop through `hubd run`, against socat", "Median 1.5 times", ratio <= 1.5,
		fmt.Sprintf("%.2f times: %v against %v; p99 %v against %v", ratio, percentile(ours, 50), percentile(socats, 50), percentile(ours, 99), percentile(socats, 99)))
}

// usage returns a process's CPU time so far, and its resident memory.
func usage(b *testing.B, pid int) (cpu time.Duration, megabytes float64) {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	require.NoError(b, err)
	field := func(number int) int {
		n, err := strconv.Atoi(strings.Fields(string(stat))[number-1])
		require.NoError(b, err)
		return n
	}
	const userTicks, systemTicks, residentPages = 14, 15, 24
	return time.Duration(field(userTicks)+field(systemTicks)) * 10 * time.Millisecond, float64(field(residentPages)*os.Getpagesize()) / 1e6
}

func BenchmarkFullHub(b *testing.B) {
	args, lines := []string{"run", "--http", testkit.FreeAddress(b)}, make([]*line, 16)
	for i := range lines {
		lines[i] = newLine(b, 0x1001+messages.Address(31*i), 31)
		args = append(args, lines[i].path)
	}
	pid, _ := start(b, "active with 497 devices", buildHubd(b), args...)
	pollsBefore := lines[0].polls.Load()
	cpuBefore, _ := usage(b, pid)
	var memory [10]float64
	var cpu time.Duration
	for i := range memory {
		time.Sleep(*soak / time.Duration(len(memory)))
		cpu, memory[i] = usage(b, pid)
	}
	share, early, late := 100*float64(cpu-cpuBefore)/float64(*soak), slices.Max(memory[:5]), slices.Max(memory[5:])
	report(fullHubRow, "`hubd run` with 16 ports of 31 devices, for "+soak.String(), "8% of a core, 40 MB, flat", share <= 8 && max(early, late) <= 40 && late <= 1.05*early,
		fmt.Sprintf("%.1f%% at %.0f polls a second; %.1f MB in the first half, %.1f MB in the second", share, float64(16*(lines[0].polls.Load()-pollsBefore))/soak.Seconds(), early, late))
}

// openConsoles opens count connections that read the event stream, as consoles do, and one more that never reads.
func openConsoles(b *testing.B, address string, count int) (closeAll func()) {
	var conns []net.Conn
	var reading sync.WaitGroup
	for i := range count + 1 {
		conn, err := net.Dial("tcp", address)
		require.NoError(b, err)
		fmt.Fprint(conn, "GET /api/v1/events HTTP/1.1\r\nHost: localhost\r\n\r\n")
		conns = append(conns, conn)
		if i < count {
			status, err := bufio.NewReader(conn).ReadString('\n')
			require.Contains(b, status, "200", err)
			reading.Go(func() { _, _ = io.Copy(io.Discard, conn) })
		}
	}
	return func() {
		for _, conn := range conns {
			_ = conn.Close()
		}
		reading.Wait()
	}
}

func BenchmarkConsoles(b *testing.B) {
	address, display, camera := testkit.FreeAddress(b), newLine(b, 0x3001, 1), newLine(b, 0x1201, 1)
	start(b, "active with", buildHubd(b), "run", "--http", address, "--poll-interval", "1ms", "--rescan-interval", "0", display.path, camera.path)
	fires := func() (delays []time.Duration) {
		for range 100 {
			time.Sleep(20*time.Millisecond + rand.N(20*time.Millisecond))
			lit := time.Now()
			camera.alarm.Store(true)
			delays = append(delays, display.await(b, messages.DisplayAlert{{Device: 0x1201, Status: messages.AlarmNotAck}}).Sub(lit))
			time.Sleep(10 * time.Millisecond)
			camera.alarm.Store(false)
			display.await(b, messages.DisplayAlert{{Device: 0x1201, Status: messages.Normal}})
		}
		return delays
	}
	var alone, watched []time.Duration
	for range 4 {
		alone = append(alone, fires()...)
		closeAll := openConsoles(b, address, 100)
		watched = append(watched, fires()...)
		closeAll()
	}
	ratio := float64(percentile(watched, 50)) / float64(percentile(alone, 50))
	report(consolesRow, "Alarm delay with 100 consoles and one stalled, against none", "1.1 times", ratio <= 1.1,
		fmt.Sprintf("%.2f times: median %v against %v", ratio, percentile(watched, 50), percentile(alone, 50)))
}
