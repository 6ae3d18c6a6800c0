package hub_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
	"github.com/comm485/comm485/transfer"
)

// checkedHub is a hub whose kept deadlines are checked each time that its driver asks for one.
type checkedHub struct {
	*hub.Hub
	t      *testing.T
	checks int
}

func (c *checkedHub) Deadline() bus.Time {
	c.checks++
	at := c.Hub.Deadline()
	if err := c.CheckDeadlines(); err != nil || at != c.Hub.Deadline() {
		c.t.Fatalf("hub %v: %v", c.Address(), err)
	}
	return at
}

func TestKeptDeadlinesAreFresh(t *testing.T) {
	for seed := range seeds(12) {
		network, random := sim.New(seed), rand.New(rand.NewPCG(seed, 1))
		var hubs []*checkedHub
		addHub := func(address messages.Address) *sim.Node {
			config := hub.Config{Address: address, Ports: make([]bus.Timing, 6), Seed: seed, RescanInterval: 3 * second}
			h, err := hub.New(config)
			require.NoError(t, err)
			hubs = append(hubs, &checkedHub{Hub: h, t: t})
			return network.Add(address, hubs[len(hubs)-1], config.Ports...)
		}
		master, slave, display := addHub(0x6001), addHub(0x6002), network.AddDisplay(0x3001)
		near, far, card := network.AddCamera(0x1201), network.AddCamera(0x1202), network.AddRelayCard(0x7001)
		cables := []*sim.Cable{
			network.Connect(master.Port(0), display.Port(0)),
			network.Connect(master.Port(1), slave.Port(0)),
			network.Connect(master.Port(2), slave.Port(1)),
			network.Connect(master.Port(3), near.Port(0)),
			network.Connect(slave.Port(2), far.Port(0), card.Port(0), near.Port(1)),
			network.Connect(master.Port(4), master.Port(5)), // a loop
		}
		list, err := devlist.New(0, devlist.Device{Address: 0x1202, Relay: devlist.RelayRoute{Card: 0x7001, Relay: 1}}).Bytes()
		require.NoError(t, err)
		events := []func(){
			func() { flicker(near) },
			func() { flicker(far) },
			func() { powerCycle([]*sim.Node{master, slave, display.Node, far.Node, card.Node}[random.IntN(5)]) },
			func() {
				cable := cables[random.IntN(len(cables))]
				cable.Cut()
				network.After(time.Duration(random.Int64N(int64(3*second))), cable.Mend)
			},
			func() {
				display.Read(transfer.Read{From: 0x1202, Subtype: messages.SubtypeThresholded, Done: func([]byte, error) {}})
			},
			func() {
				display.Write(transfer.Write{To: []messages.Address{0x6001}, Purpose: messages.PurposeDeviceList, Data: list, Done: func([]transfer.Result) {}})
			},
			func() {
				display.Call(bus.Call{To: 0x6002, Message: messages.PingTestRequest{Device: 0x1202, Port: 2, Pings: 3}})
			},
			func() { display.Call(bus.Call{To: messages.Everyone, Message: messages.WarningReset}) },
		}
		for range 60 {
			network.Run(time.Duration(random.Int64N(int64(2 * second))))
			events[random.IntN(len(events))]()
		}
		for _, h := range hubs {
			require.Greater(t, h.checks, 1000)
		}
	}
}
