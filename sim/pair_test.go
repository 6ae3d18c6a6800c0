package sim_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

func TestDualSitePlaysItsStory(t *testing.T) {
	site, err := sim.LoadSite("../examples/sites/dual.toml")
	require.NoError(t, err)
	network := site.Build(1)
	var tookOverAt []time.Duration
	network.Observe(func(e sim.Event) {
		if role, ok := e.Event.(hub.RoleChanged); ok && role.Active {
			tookOverAt = append(tookOverAt, e.At.Round(time.Second))
		}
	})
	network.Run(30 * time.Second)
	assert.Equal(t, []time.Duration{2 * time.Second, 11 * time.Second, 25 * time.Second}, tookOverAt)
	status, _ := network.Display(0x3001).Status(0x1203)
	assert.Equal(t, messages.AlarmAck, status)

	require.NoError(t, network.Do(sim.Action{Verb: sim.CutLink, Device: 0x6001}))
	network.Run(2 * time.Second)
	assert.ErrorContains(t, network.Do(sim.Action{Verb: sim.Switchover, Device: 0x6001}), "the link to it is cut")
	assert.ErrorContains(t, network.Do(sim.Action{Verb: sim.Switchover, Device: 0x1201}), "does not apply")
}

func TestOnlyAHubOfTheSiteCanBeDual(t *testing.T) {
	const cable = "\n[[cable]]\nfrom = '6001'\nports = '0'\nto = '1201'\n"
	for _, text := range []string{"dual = '1201'" + cable, "dual = '6002'" + cable, "dual = '6001'" + cable + "[[strict]]\ndevice = '6001'"} {
		_, err := sim.ReadSite(strings.NewReader("version = 1\n" + text))
		assert.ErrorContains(t, err, "is not a hub on a cable, or is strict")
	}
}
