package sim_test

import (
	"context"
	"fmt"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
	"github.com/comm485/comm485/station"
)

func ExampleNetwork_AddStrict() {
	network := sim.New(1)
	master := network.AddHub(0x6001, 2)
	display, slave := network.AddStrict(0x3001), network.AddStrict(0x6002, "initial-flags", "discovery-time=2s")
	network.Connect(master.Port(0), display.Port(0))
	network.Connect(master.Port(1), slave.Port(0))
	network.Connect(slave.Port(1), network.AddStrict(0x1201).Port(0))
	network.Run(5 * time.Second)

	_ = network.Do(sim.Action{Verb: sim.Fire, Device: 0x1201})
	network.Run(time.Second)
	fmt.Println(display.Status(0x1201))
	// Output: ALARM-NOTACK true
}

func TestTheMixedSiteReachesTheStationUnderEitherMaster(t *testing.T) {
	file, err := os.ReadFile("../examples/sites/mixed.toml")
	require.NoError(t, err)
	for _, more := range []string{"", "[[strict]]\ndevice = '6001'"} {
		site, err := sim.ReadSite(strings.NewReader(string(file) + more))
		require.NoError(t, err)
		synctest.Test(t, func(t *testing.T) {
			st, err := station.New(station.Config{Timing: bus.Timing{Baud: 4_000_000}})
			require.NoError(t, err)
			live := site.BuildLive(1, st)
			ctx, stop := context.WithCancel(t.Context())
			go live.Run(ctx)
			time.Sleep(30 * time.Second)
			for address, want := range map[messages.Address]messages.Status{0x1201: messages.AlarmAck, 0x1202: messages.Normal, 0x1206: messages.Failure} {
				device, _ := st.Device(address)
				assert.Equal(t, want, device.Status, "%v %s", address, more)
			}
			_ = live.Do(func(n *sim.Network) { assert.True(t, sim.Strict{Node: n.Node(0x7001)}.RelayOn(1)) })
			stop()
			time.Sleep(time.Second)
		})
	}
}
