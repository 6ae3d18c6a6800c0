package register_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/stationwarn"
	"github.com/comm485/comm485/internal/strict"
	"github.com/comm485/comm485/internal/testkit/livesite"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
	"github.com/comm485/comm485/station"
)

func TestAlarmBitOfASwitcherIsItsOwnTroubleAndNoFire(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := livesite.Start(t, `cable = [{from = "6001", ports = "0", to = "1201"}]`)
		switcher := strict.NewSwitcher(0x5001, strict.Options{})
		require.NoError(t, s.Live.Do(func(n *sim.Network) {
			n.Connect(n.Node(0x6001).Port(1), n.Add(0x5001, switcher, bus.Timing{}).Port(0))
		}))
		time.Sleep(40 * time.Second)
		events := s.Subscribe()
		setBit := func(on bool) {
			require.NoError(t, s.Live.Do(func(*sim.Network) { switcher.SetAlarmBit(on) }))
			time.Sleep(time.Second)
		}

		setBit(true)
		event, err := events.Next(t.Context())
		require.NoError(t, err)
		assert.Equal(t, station.Warning, event.Kind)
		records, counts := s.Alarms.Records(), s.Alarms.Counts()
		require.Len(t, records, 1)
		assert.Equal(t, alarm.Warning, records[0].Kind)
		assert.EqualValues(t, stationwarn.AlarmBit, records[0].Warning)
		assert.Equal(t, []int{0, 1, 1}, []int{counts.Alarms, counts.Warnings, counts.Unacknowledged})
		device, _ := s.Alarms.Device(0x5001)
		shown := api.DeviceWithRecords(device)
		assert.False(t, shown.Alarm)
		assert.Equal(t, station.StateWarning, shown.State)
		assert.Contains(t, shown.Warning, "not a fire")

		_, err = s.Alarms.AcknowledgeSeen(t.Context(), "", messages.DeviceStatus{Device: 0x5001, Status: device.Status})
		require.NoError(t, err)
		time.Sleep(time.Second)
		device, _ = s.Alarms.Device(0x5001)
		assert.Equal(t, messages.AlarmAck, device.Status)
		assert.False(t, device.Unacknowledged)
		setBit(false)
		assert.Empty(t, s.Alarms.Records())

		setBit(true)
		setBit(false)
		assert.Len(t, s.Alarms.Records(), 1, "trouble that nobody has seen stays")
	})
}
