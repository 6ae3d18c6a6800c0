package devices_test

import (
	"cmp"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
)

func (b *bench) thresh() messages.CamThresh {
	thresh, _ := b.ask(messages.CamThreshRequest).(messages.CamThresh)
	return thresh
}

func (b *bench) set(pairs ...string) {
	settings := must(b.thresh().Settings())
	for pair := range slices.Chunk(pairs, 2) {
		require.NoError(b.t, messages.SetField(settings, pair[0], pair[1]))
	}
	require.Nil(b.t, b.ask(messages.EncodeSettings(settings)))
}

func TestNewAddressTakesEffectAtReset(t *testing.T) {
	for _, b := range []*bench{
		newBench(t, must(devices.NewCamera(devices.Config{Address: 0x1201}))),
		newBench(t, must(devices.NewMotionSensor(devices.Config{Address: 0x8201}))),
		newBench(t, must(devices.NewSwitcher(devices.Config{Address: 0x5001}))),
		newBench(t, must(devices.NewRelayCard(devices.Config{Address: 0x7001}))),
	} {
		next := b.address.Class().Broadcast() + 0x234
		b.set("address", next.String())
		b.poll()
		require.Equal(t, messages.Ack{Of: messages.TypeResetDevice}, b.ask(messages.ResetDevice))
		require.Equal(t, b.address, b.peer.Heard[0].From)
		require.Nil(t, b.ask(messages.StatusRequest))
		b.address = next
		b.node.PowerOff()
		b.node.PowerOn()
		info, _ := b.ask(messages.CamInfoRequest).(messages.CamInfo)
		assert.Equal(t, next, info.Device)
		assert.Equal(t, "hubd "+next.Class().String(), info.DeviceType.String())
		assert.Equal(t, next, b.thresh().Device)
	}
}

func TestIllegalOrMisaddressedSettingsChangeNothing(t *testing.T) {
	_, b := cameraBench(t)
	good := b.thresh()
	for _, corrupt := range []func(*messages.CamThresh){
		func(m *messages.CamThresh) { m.Device, m.Values[1] = 0x1202, 7 },
		func(m *messages.CamThresh) { m.Values[4] = 0 },
		func(m *messages.CamThresh) { m.Values[4] = 0x10201 },
		func(m *messages.CamThresh) { m.Values[1] = 256 },
	} {
		bad := good
		corrupt(&bad)
		assert.IsType(t, messages.Nak{}, b.ask(bad))
		assert.Equal(t, good, b.thresh())
	}
}

func TestLatchTimesOutButNotBeforeAPollHasSeenIt(t *testing.T) {
	camera, b := cameraBench(t)
	b.set("latch-reset", "10s")
	camera.SetFlame(true)
	b.Run(time.Minute)
	require.True(t, b.poll().Has(frame.Alarm))
	camera.SetFlame(false)
	b.Run(9 * time.Second)
	require.True(t, b.poll().Has(frame.Alarm))
	b.Run(time.Second)
	require.False(t, b.poll().Has(frame.Alarm))

	camera.SetFlame(true)
	camera.SetFlame(false)
	b.ask(messages.SetRelay{})
	b.Run(time.Minute)
	assert.True(t, b.poll().Has(frame.Alarm))
	assert.False(t, b.poll().Has(frame.Alarm))
}

func TestSwitcherRoutesAnyInputToAnyOutput(t *testing.T) {
	b := newBench(t, must(devices.NewSwitcher(devices.Config{Address: 0x5001})))
	for _, request := range []string{"1000 0300", "0500 0000", "0500 0100", "0000 0000"} {
		require.Equal(t, testkit.Hex("0130 0150 0600 1400 0000"), b.raw("0150 0130 1400"+request))
	}
	for _, request := range []string{"1100 0000", "0100 0400"} {
		require.Equal(t, testkit.Hex("0130 0150 1A00 1400 0000"), b.raw("0150 0130 1400"+request))
	}
	assert.Equal(t, testkit.Hex("00050010"), b.raw("0150 0130 1700")[10:14])
}

func TestRelayModes(t *testing.T) {
	for name, c := range map[string]struct {
		settings []string
		// want has the coil's state every half second, with # for energised. The second vote is cast at step 1 and
		// withdrawn at step 7, counting from 0.
		want string
	}{
		"switch":         {nil, ".######.."},
		"inverted":       {[]string{"relay16-inverted", "on"}, "#......##"},
		"pulse":          {[]string{"relay16-mode", "pulse", "relay16-on-time", "1s"}, ".##......"},
		"long pulse":     {[]string{"relay16-mode", "pulse", "relay16-on-time", "3.5s"}, ".#######."},
		"square wave":    {[]string{"relay16-mode", "square-wave", "relay16-on-time", "1s"}, ".##.##..."},
		"three votes":    {[]string{"relay16-votes", "3"}, "........."},
		"inverted pulse": {[]string{"relay16-mode", "pulse", "relay16-inverted", "on"}, "#.#######"},
	} {
		card := must(devices.NewRelayCard(devices.Config{Address: 0x7001}))
		b := newBench(t, card)
		b.set(append([]string{"relay16-votes", "2"}, c.settings...)...)
		got := ""
		for step := range c.want {
			vote := cmp.Or(map[int]string{1: "0F80 0212", 7: "0F00 0212"}[step], "0F80 0112") // the first voter repeats itself
			b.peer.Send(testkit.Framed(testkit.Healthy, "0170 0130 3500"+vote))
			b.Run(250 * ms)
			got += map[bool]string{false: ".", true: "#"}[card.Energised()[15]]
			b.Run(250 * ms)
		}
		assert.Equal(t, c.want, got, name)
	}
}
