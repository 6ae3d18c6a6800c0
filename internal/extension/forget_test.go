package extension_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/internal/extension"
	"github.com/comm485/comm485/messages"
)

func TestForgetDeviceOnTheWire(t *testing.T) {
	packet := messages.Packet{To: 0x6001, From: 0x3001, Message: extension.ForgetDevice(0x1234)}
	assert.Equal(t, []byte{0x01, 0x60, 0x01, 0x30, 0x01, 0x80, 0x34, 0x12}, packet.AppendBody(nil))

	device, ok := extension.ParseForgetDevice(messages.Opaque{Number: 0x8001, Body: []byte{0x34, 0x12}})
	assert.True(t, ok)
	assert.Equal(t, messages.Address(0x1234), device)

	for _, other := range []messages.Message{
		messages.Opaque{Number: 0x8001, Body: []byte{0x34}}, messages.Opaque{Number: 0x8002, Body: []byte{0x34, 0x12}}, messages.Disconnect,
	} {
		_, ok := extension.ParseForgetDevice(other)
		assert.False(t, ok, "%v", other)
	}
}
