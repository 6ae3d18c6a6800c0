package devices_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
)

func cameraBench(t *testing.T) (*devices.Camera, *bench) {
	camera := must(devices.NewCamera(devices.Config{Address: 0x1201}))
	return camera, newBench(t, camera)
}

func TestAnswersAreTheSpecificationsBytes(t *testing.T) {
	_, b := cameraBench(t)
	for name, c := range map[string]struct{ request, reply string }{
		"status":        {"0112 0130 0100", "0130 0112 0300"},
		"ping":          {"0112 0130 3000 0000", "0130 0112 3100 30315F50494E474D4553534147455F33"},
		"ping too long": {"0112 0130 3000 4100", "0130 0112 1A00 3000 0000"},
		"no warning":    {"0112 0130 3700", "0130 0112 0600 3700 0000"},
		"reset":         {"0112 0130 1600", "0130 0112 0600 1600 0000"},
		"withdrawn":     {"0112 0130 0E00", "0130 0112 1A00 0E00 0000"},
		"unknown":       {"0112 0130 6300 FF", "0130 0112 1A00 6300 0000"},
		"overlong":      {"0112 0130 0100 00", "0130 0112 1A00 0100 0000"},
	} {
		assert.Equal(t, testkit.Hex(c.reply), b.raw(c.request), name)
	}
	for name, request := range map[string]string{
		"for another": "0212 0130 0100", "broadcast": "0010 0130 0100", "a reply": "0112 0130 0300", "a NAK": "0112 0130 1A00 0100 0000",
	} {
		assert.Nil(t, b.raw(request), name)
	}
}

func TestReplyWaitsForTheTurnaround(t *testing.T) {
	_, b := cameraBench(t)
	b.poll()
	assert.Equal(t, 24*bus.Timing{}.ByteTime()+5*ms, b.peer.Heard[0].At)
}

func TestPingHidesTheDevicesFlags(t *testing.T) {
	camera, b := cameraBench(t)
	camera.SetFlame(true)
	b.ask(messages.PingRequest{Length: 1})
	assert.Equal(t, frame.Flags(0x05), b.peer.Heard[0].Flags)
}

func TestWarningsAreQueued(t *testing.T) {
	camera, b := cameraBench(t)
	camera.Warn(3)
	camera.Warn(0x201)
	for _, code := range []uint16{3, 0x201} {
		require.True(t, b.poll().Has(frame.Warning))
		require.Equal(t, messages.Ack{Of: messages.TypeWarningRequest, Info: code}, b.ask(messages.WarningRequest))
		b.ask(messages.WarningReset)
	}
	assert.False(t, b.poll().Has(frame.Warning))
}

func TestLatchIsReleasedOnlyOnceTheFlameIsGone(t *testing.T) {
	for _, release := range []messages.Message{messages.SetRelay{}, messages.ResetDevice} {
		camera, b := cameraBench(t)
		camera.SetFlame(true)
		b.ask(release)
		camera.SetFlame(false)
		require.True(t, b.poll().Has(frame.Alarm))
		b.ask(release)
		assert.False(t, b.poll().Has(frame.Alarm))
	}
}

func TestAddressMustFitTheClass(t *testing.T) {
	_, err := devices.NewCamera(devices.Config{Address: 0x6001})
	assert.EqualError(t, err, "$6001 is not a camera address: use $1001 to $1FFF")
}
