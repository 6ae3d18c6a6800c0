package messages_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/messages"
)

func TestEachSettingHasThePlaceOfSection4_2_34(t *testing.T) {
	type values = [20]uint32
	for _, c := range []struct {
		device      messages.Address
		name, value string
		want        values
	}{
		{0x1201, "threshold", "200", values{1: 200}},
		{0x1201, "sensitivity", "50kW", values{2: 5}},
		{0x1201, "flare-monitor", "on", values{2: 0x100}},
		{0x1201, "auto-exposure", "on", values{3: 1}},
		{0x1201, "heater-control", "on", values{3: 2}},
		{0x1201, "video-off-at-start", "on", values{3: 4}},
		{0x1201, "dark-video", "on", values{3: 8}},
		{0x1201, "overlays", "on", values{3: 16}},
		{0x8201, "address", "$8234", values{4: 0x234}},
		{0x1201, "heater-set-point", "-5", values{5: 0xFFFFFFFB}},
		{0x1201, "max-exposure", "1240", values{6: 1240}},
		{0x1201, "target-intensity", "90", values{7: 90}},
		{0x1201, "infrared", "100", values{8: 100}},
		{0x1201, "min-exposure", "3", values{10: 3}},
		{0x1201, "latch-reset", "90s", values{11: 90}},
		{0x1201, "dark-video-return", "60s", values{12: 60}},
		{0x6002, "address", "$6123", values{0: 0x123}},
		{0x6002, "role", "master", values{1: 2}},
		{0x6002, "dual", "standby", values{1: 4}},
		{0x6002, "no-vcr", "on", values{1: 16}},
		{0x5001, "address", "$5123", values{0: 0x123}},
		{0x7001, "relay2-mode", "square-wave", values{0: 0x0200}},
		{0x7001, "relay16-inverted", "on", values{3: 0x80000000}},
		{0x7001, "relay5-votes", "2", values{5: 2}},
		{0x7001, "relay11-on-time", "6.3s", values{10: 0xBF0000}},
		{0x7001, "relay13-off-time", "1m3s", values{15: 0xFF}},
	} {
		settings, err := messages.CamThresh{Device: c.device}.Settings()
		require.NoError(t, err)
		require.NoError(t, messages.SetField(settings, c.name, c.value))
		thresh := messages.EncodeSettings(settings)
		assert.Equal(t, c.want, thresh.Values, c.name)

		settings, _ = thresh.Settings()
		for _, field := range settings.Fields() {
			if field.Name == c.name {
				assert.Equal(t, c.value, field.Value())
			}
		}
	}
}

func TestRelayCardKeepsItsNumberInTheVersion(t *testing.T) {
	settings := messages.DefaultSettings(0x7001)
	settings.Common().Address = 0x7123
	assert.Equal(t, uint16(0x123), messages.EncodeSettings(settings).Version)
}

func TestReservedBitsGoBackAsTheyCame(t *testing.T) {
	for _, device := range []messages.Address{0x1201, 0x5001, 0x6002, 0x7001} {
		thresh := messages.CamThresh{Device: device, Version: 0x100}
		for i := range thresh.Values {
			thresh.Values[i] = 0xDEADBEEF
		}
		own := map[messages.Class]int{messages.ClassCamera: 4}[device.Class()]
		if device.Class() != messages.ClassRelay {
			thresh.Values[own] = 0x201
		}
		settings, _ := thresh.Settings()
		assert.Equal(t, thresh, messages.EncodeSettings(settings))
	}
}

func TestBadSettingNamesWhatItTakes(t *testing.T) {
	for _, c := range [][3]string{
		{"threshold", "0", "1 to 255"},
		{"threshold", "4294967396", "1 to 255"},
		{"address", "7001", "$1001 to $1FFF"},
		{"address", "0201", "$1001 to $1FFF"},
		{"latch-reset", "1.5s", "whole seconds"},
		{"overlays", "maybe", "off, on"},
		{"treshold", "1", "it has address, threshold"},
	} {
		assert.ErrorContains(t, messages.SetField(messages.DefaultSettings(0x1201), c[0], c[1]), c[2])
	}
	_, ok := messages.NewRelayTime(65 * time.Millisecond)
	assert.False(t, ok)
}

func TestInfoHasTheBitsOfSection4_2_25(t *testing.T) {
	camera := messages.CameraInfo{CoarseExposure: 0b1000001_10, FineExposure: 0x101, Gain: 4, HeaterControl: true}
	assert.Equal(t, uint32(0b1000001_100000001_000000_0_1_0_00011_10), camera.CamInfo().Status1)
	assert.Equal(t, camera, camera.CamInfo().Camera())
	assert.Equal(t, messages.HubInfo{Role: messages.RoleMaster, Dual: messages.DualStandby}, messages.CamInfo{Intensity: 0b0110}.Hub())
	assert.Equal(t, messages.SwitcherInfo{1, 0, 0, 16}, messages.CamInfo{Status1: 0x10000001}.Switcher())
	assert.Equal(t, messages.RelayInfo{0: true, 15: true}, messages.CamInfo{Status1: 0x8001}.Relays())
}

func TestMotionSensorLeavesItsReservedValuesAlone(t *testing.T) {
	settings := messages.DefaultSettings(0x8234)
	require.NoError(t, messages.SetField(settings, "sensitivity", "25px"))
	assert.Equal(t, [20]uint32{0x0100, 250, 4, 3, 0x234, 20, 0, 100}, messages.EncodeSettings(settings).Values)
	for _, name := range []string{"flare-monitor", "max-exposure", "min-exposure", "dark-video", "dark-video-return", "overlays"} {
		assert.ErrorContains(t, messages.SetField(settings, name, "1"), "a motion sensor has no setting")
	}
}
