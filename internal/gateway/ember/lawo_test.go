package ember_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/lists"
	"github.com/comm485/comm485/internal/sheet"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/internal/testkit/glow"
	"github.com/comm485/comm485/internal/testkit/livesite"
	"github.com/comm485/comm485/sim"
	"github.com/comm485/comm485/station"
)

func TestLawoSeesTheAlarmOfACameraThatHasFailed(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		c := connectStandIn(t, site)
		site.Do(sim.PowerOff, 0x1201)
		c.settle()
		require.Nil(t, c.find("devices/camera_1201"))
		site.Do(sim.PowerOn, 0x1201)
		c.settle()
		site.Fire(0x1201)
		c.settle()
		assert.True(t, c.isSet("devices/camera_1201/alarm"))

		site.LoseHub()
		c.settle()
		assert.True(t, c.isSet("flags/faults/camera_1203"))
		site.Do(sim.PowerOn, 0x6001)
		site.Shows(0x1203, station.StateNormal)
		site.Fire(0x1203)
		c.settle()
		assert.True(t, c.isSet("devices/camera_1203/alarm"))
	})
}

func TestLawoCanDealWithABurntCamera(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		c := connectStandIn(t, site)
		flags := func() (set []string) {
			c.settle()
			for _, list := range []string{"alarms", "faults", "unacknowledged", "inhibited"} {
				if c.isSet("flags/" + list + "/camera_1201") {
					set = append(set, list)
				}
				assert.False(t, c.isSet("flags/"+list+"/camera_1202"))
			}
			return set
		}
		call := func(name string) {
			c.command(c.find(name), 33, glow.Wrap(glow.Wrap([]byte("Pump"), 0xA1, 0x30, 0xA0, 0x0C), 0xA2, 0x76)...)
		}
		assert.Empty(t, flags())
		site.Fire(0x1201)
		site.Do(sim.PowerOff, 0x1201)
		assert.Equal(t, []string{"alarms", "faults", "unacknowledged"}, flags())
		require.Nil(t, c.find("devices/camera_1201"))
		call("acknowledge")
		assert.Equal(t, []string{"alarms", "faults"}, flags())
		call("reset")
		assert.Equal(t, []string{"faults"}, flags())
		c.send(c.find("flags/inhibited/camera_1201"), testkit.Hex("A1 07 31 05 A2 03 0101FF"))
		assert.Equal(t, []string{"inhibited"}, flags())
	})
}

func TestLawoKeepsADeadHubOfflineWhenTheMasterReturns(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		const stream = 0x600201
		time.Sleep(time.Minute) // The station reads each hub's error rates now and then.
		c := connectStandIn(t, site)
		require.NotZero(t, c.streamed[stream])
		site.Do(sim.PowerOff, 0x6002)
		c.settle()
		clear(c.streamed)
		site.LoseHub()
		c.settle()
		site.Do(sim.PowerOn, 0x6001)
		site.Shows(0x1203, station.StateNormal)
		c.settle()
		assert.Nil(t, c.find("devices/hub_6002"))
		assert.NotNil(t, c.find("devices/hub_6001/ports/port_1"))
		assert.Zero(t, c.streamed[stream], "a dead hub's last error rate is not streamed")

		site.Do(sim.PowerOn, 0x6002)
		c.settle()
		_, err := site.Acknowledge(t.Context(), 0x6002)
		require.NoError(t, err)
		site.Shows(0x6002, station.StateNormal)
		c.settle()
		assert.NotNil(t, c.find("devices/hub_6002/ports/port_1"))
		assert.NotZero(t, c.streamed[stream])
	})
}

func TestLawoFollowsTheMatrix(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		c := connectStandIn(t, site)
		routing := c.find("video/routing")
		shows := func(when string, camera int) {
			c.settle()
			assert.Equal(t, map[int][]int{0x3FFF: {camera}}, routing.connections, when)
		}
		require.NoError(t, site.Switch(t.Context(), 0x5001, 1, 0))
		shows("after another display's switch", 0x1201)
		c.send(routing, glow.Wrap(testkit.Hex("A0 04 02023FFF A1 04 0D02A402"), 0xA5, 0x30, 0xA0, 0x70))
		shows("after its own", 0x1202)
		c.command(c.find("video"), 32)
		shows("after the matrix is listed again", 0x1202)

		list, err := sheet.Read(strings.NewReader("address,video\n1202,5001:2\n1203,5001:3\n1204,5001:4\n5001,3FFF\n"))
		require.NoError(t, err)
		_, err = site.Lists.Import(t.Context(), list, lists.Options{})
		require.NoError(t, err)
		shows("after the list has changed", 0x1202)
		assert.Equal(t, []int{0x1202, 0x1203, 0x1204}, routing.sources)
		assert.True(t, c.isSet("flags/faults/camera_1204"), "a new device that is missing")

		_, err = site.Lists.Undo(t.Context(), lists.Options{})
		require.NoError(t, err)
		shows("after that is undone", 0x1202)
		for i := 0; i < 15 && c.find("flags/faults/camera_1204") != nil; i++ {
			c.settle() // The station may show the device as missing until it next reads the hub's list.
		}
		assert.Nil(t, c.find("flags/faults/camera_1204"), "a removed device")
	})
}
