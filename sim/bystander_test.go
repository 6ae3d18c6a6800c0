package sim

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/messages"
)

// runFaultyMultidrop returns every frame and event of a run.
func runFaultyMultidrop(seed uint64, spareBystanders bool) []string {
	var log []string
	n := New(seed)
	n.Observe(func(e Event) { log = append(log, e.String()) })
	n.Watch(func(f Frame) { log = append(log, fmt.Sprint(f.End, f)) })
	master, display := n.AddHub(messages.MasterHub, 2), n.AddDisplay(0x3001)
	n.Connect(master.Port(0), display.Port(0))
	cable := n.Connect(master.Port(1), n.AddRelayCard(0x7001).Port(0))
	for i := range messages.Address(6) {
		cable.Plug(n.AddCamera(0x1201 + i).Port(0))
	}
	for _, node := range n.nodes {
		if !spareBystanders {
			node.device, node.heeds = nil, 0
		}
	}
	cable.index()
	camera := n.Camera(0x1203)
	for _, step := range []func(){
		func() { camera.SetFlame(true) }, func() { cable.SetNoise(0.003) }, camera.PowerOff, camera.PowerOn, cable.Jam, cable.Mend, master.PowerOff, master.PowerOn,
	} {
		step()
		n.Run(4 * time.Second)
	}
	return log
}

func TestSparingBystandersChangesNoFrame(t *testing.T) {
	for seed := range uint64(10) {
		want := runFaultyMultidrop(seed, false)
		require.Contains(t, strings.Join(want, "\n"), "shows camera $1203 as ALARM-NOTACK")
		require.Equal(t, want, runFaultyMultidrop(seed, true), "seed %d", seed)
	}
}
