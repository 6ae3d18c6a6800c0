package register_test

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/register"
	"github.com/comm485/comm485/internal/testkit/livesite"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
	"github.com/comm485/comm485/station"
)

// cascade has a slave hub below a slave hub, and multidrops of two and of four cameras.
const cascade = `cable = [
  {from = "6001", ports = "0", to = "6002"},
  {from = "6001", ports = "1", to = "1301-1304"},
  {from = "6002", ports = "1", to = "1201-1202"},
  {from = "6002", ports = "2", to = "6003"},
  {from = "6003", ports = "1", to = "1203"},
]`

// step is something that happens to devices, and the time that then passes.
type step struct {
	verb    sim.Verb
	devices []messages.Address
	wait    time.Duration
}

func off(wait time.Duration, devices ...messages.Address) step {
	return step{sim.PowerOff, devices, wait}
}

// describeCauses gives each cause as its hub, its port and its devices.
func describeCauses(t *testing.T, causes []register.Cause) (out []string) {
	for _, cause := range causes {
		var devices []messages.Address
		for _, record := range cause.Records {
			assert.Equal(t, alarm.Failure, record.Kind)
			devices = append(devices, record.Address)
		}
		slices.Sort(devices)
		out = append(out, fmt.Sprint(cause.Hub.Address, cause.Port, devices))
	}
	return out
}

func TestFailuresAreFoldedOnlyIntoTheirOwnCause(t *testing.T) {
	const soon, later = 8 * time.Second, 40 * time.Second
	const wholeHub = "$6002 -1 [$1201 $1202 $1203 $6002 $6003]"
	for name, test := range map[string]struct {
		steps []step
		want  []string
	}{
		"a hub, with the hub below it": {[]step{off(soon, 0x6002)}, []string{wholeHub}},
		"a hub with an alarm behind it": {
			[]step{{sim.Fire, []messages.Address{0x1201}, soon}, off(soon, 0x6002)}, []string{wholeHub},
		},
		"a hub that has returned": {
			[]step{off(soon, 0x6002), {sim.PowerOn, []messages.Address{0x6002}, soon}}, []string{wholeHub},
		},
		"a camera that was dead before its hub": {
			[]step{off(later, 0x1201), off(soon, 0x6002)}, []string{"$6002 -1 [$1202 $1203 $6002 $6003]"},
		},
		"a whole port":             {[]step{off(soon, 0x1201, 0x1202)}, []string{"$6002 1 [$1201 $1202]"}},
		"the far end of a cable":   {[]step{off(soon, 0x1302, 0x1303, 0x1304)}, []string{"$6001 1 [$1302 $1303 $1304]"}},
		"two among living cameras": {[]step{off(soon, 0x1301, 0x1303)}, nil},
		"a port, one after another": {
			[]step{off(later, 0x1201), off(soon, 0x1202)}, nil,
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			synctest.Test(t, func(t *testing.T) {
				site := livesite.Start(t, cascade)
				time.Sleep(4 * time.Second) // The station learns the ports.
				for _, step := range test.steps {
					for _, device := range step.devices {
						site.Do(step.verb, device)
					}
					time.Sleep(step.wait)
				}
				assert.Equal(t, test.want, describeCauses(t, site.Alarms.Causes()))
			})
		})
	}
}

func TestAnInhibitedHubIsStillTheCause(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		site := livesite.Start(t, cascade)
		require.NoError(t, site.Inhibit(t.Context(), 0x6002, true))
		site.Do(sim.PowerOff, 0x6002)
		time.Sleep(8 * time.Second)
		assert.Equal(t, []string{"$6002 -1 [$1201 $1202 $1203 $6003]"}, describeCauses(t, site.Alarms.Causes()))
	})
}

func TestACauseOutlastsARestartWithNoHub(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		site, disk, log := livesite.Start(t, cascade), bus.Records{}, slog.New(slog.DiscardHandler)
		ctx, stop := context.WithTimeout(t.Context(), 8*time.Second)
		defer stop()
		site.Do(sim.PowerOff, 0x6003)
		register.New(disk, site.Station, log).Run(ctx)

		restarted, err := station.New(station.Config{})
		require.NoError(t, err)
		causes := register.New(maps.Clone(disk), restarted, log).Causes()
		require.Equal(t, []string{"$6003 -1 [$1203 $6003]"}, describeCauses(t, causes))
		assert.Equal(t, messages.Address(0x6003), causes[0].Records[0].Address, "the hub's own failure names the cause")
	})
}
