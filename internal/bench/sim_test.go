package bench

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

// siteText returns the file of an example site.
func siteText(b *testing.B, name string) string {
	data, err := os.ReadFile("../../examples/sites/" + name + ".toml")
	require.NoError(b, err)
	return string(data)
}

// readSite reads an example site, with the TOML in before added at its top.
func readSite(b *testing.B, before, name string) *sim.Site {
	site, err := sim.ReadSite(strings.NewReader(before + siteText(b, name)))
	require.NoError(b, err)
	return site
}

// wireMinimum is the worst-case delay of an alarm through ideal hubs: see docs/performance.md.
func wireMinimum() time.Duration {
	onWire := func(m messages.Message) time.Duration {
		return time.Duration(len(testkit.Wire(testkit.Healthy, 0x6001, 0x6003, m))) * bus.Timing{}.ByteTime()
	}
	missOneThenAnswer := func(request, noAlarm, withAlarm messages.Message) time.Duration {
		return 3*bus.Turnaround + onWire(noAlarm) + onWire(request) + onWire(withAlarm)
	}
	alarm := messages.HubChanges{Total: 1, Entries: []messages.ListEntry{{Device: 0x1301, Parent: 0x6003, Flags: frame.Ready}}}
	return missOneThenAnswer(messages.StatusRequest, messages.StatusReply, messages.StatusReply) +
		missOneThenAnswer(messages.HubChangesRequest{}, messages.HubChanges{}, alarm) +
		onWire(messages.DisplayAlert{{Device: 0x1301, Status: messages.AlarmNotAck}})
}

func BenchmarkAlarmFlatOut(b *testing.B) {
	site := readSite(b, "poll_interval = \"1ms\"\nrescan_interval = \"0s\"\n", "platform")
	var delays []time.Duration
	for seed := range uint64(5) {
		network, random := site.Build(seed), rand.New(rand.NewPCG(seed, 1))
		network.Run(11 * time.Second)
		for address := messages.Address(0x1201); address <= 0x12D2; address++ {
			network.Run(20*time.Millisecond + time.Duration(random.Int64N(int64(20*time.Millisecond))))
			shown := func() bool { status, _ := network.Display(0x3002).Status(address); return status.IsAlarm() }
			if !shown() {
				lit := network.Now()
				network.Camera(address).SetFlame(true)
				require.True(b, network.RunUntil(time.Second, shown))
				delays = append(delays, network.Now()-lit)
			}
		}
	}
	worst, least := slices.Max(delays).Seconds(), wireMinimum().Seconds()
	report(flatOutRow, "Alarm to display on `platform.toml`, flat out", "Worst 1.25 times the wire's minimum", worst <= 1.25*least,
		fmt.Sprintf("%.2f times: %.1f ms against %.1f ms", worst/least, 1000*worst, 1000*least))
}

func BenchmarkSimulator(b *testing.B) {
	speed := func(name string, site *sim.Site) float64 {
		return 60 / measure(b, name, func() { site.Build(1).Run(time.Minute) }).seconds
	}
	demo, platform, refinery := speed("demo", sim.Demo()), speed("platform", readSite(b, "", "platform")), speed("refinery", readSite(b, "", "refinery"))
	report(simulatorRows, "The first minute against real time: demo, platform, refinery", "1,000, 100 and 5 times", demo >= 1000 && platform >= 100 && refinery >= 5,
		fmt.Sprintf("%.0f, %.0f and %.1f times", demo, platform, refinery))
}
