package port_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/parttest"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/messages"
)

var ownReply = messages.Header{To: 0x3001, From: 0x6001, Type: messages.TypeStatus}

// sendOwnReply sends ownReply on a port, and leaves the clock just after its end.
func sendOwnReply(h *parttest.Hub, number int) {
	h.Port(number).ReplyNow(h.Now, h.Self.Packet(0x3001, messages.StatusReply))
	h.Expect(number, port.Reply)
	h.Port(number).SendReply(h.Now)
	h.Now += 3 * ms
}

func TestEachSentFrameHasOneEchoWithin100ms(t *testing.T) {
	h := parttest.New(t, 0x6001)
	p := h.Port(0)
	sendOwnReply(h, 0)
	assert.True(t, p.MayBeEcho(h.Now, 0x3001))
	assert.False(t, p.MayBeEcho(h.Now, 0x3002))
	assert.False(t, h.Port(1).TakeEcho(h.Now, ownReply))
	assert.False(t, p.TakeEcho(h.Now+101*ms, ownReply))
	assert.True(t, p.TakeEcho(h.Now+99*ms, ownReply))
	assert.False(t, p.TakeEcho(h.Now+99*ms, ownReply))
}

func TestSixteenEchoesProveThatAPortEchoes(t *testing.T) {
	h := parttest.New(t, 0x6001)
	for echo := 1; echo <= 20; echo++ {
		sendOwnReply(h, 0)
		if echo > 16 {
			h.Now += 4 * time.Second // as in a stall of the process
		}
		require.True(t, h.Port(0).TakeEcho(h.Now, ownReply), echo)
		require.Equal(t, echo == 16, len(parttest.Emitted[effect.Echoing](h)) == 1, echo)
	}
}

func TestLoopMutesTheLessUsefulPort(t *testing.T) {
	const neither, sender, hearer = -1, 0, 1
	for name, c := range map[string]struct {
		cameras [2]messages.Address
		muted   int
	}{
		"both are empty":           {muted: hearer},
		"the hearer has a camera":  {[2]messages.Address{0, 0x1201}, sender},
		"both have that camera":    {[2]messages.Address{0x1201, 0x1201}, hearer},
		"each has its own: a leak": {[2]messages.Address{0x1201, 0x1202}, neither},
	} {
		h := parttest.New(t, 0x6001)
		for number, camera := range c.cameras {
			if camera != 0 {
				h.Port(number).AddChild(camera).Hear(0, parttest.Healthy)
			}
		}
		sendOwnReply(h, sender)
		redundant, sentByHub := h.Port(hearer).FindLoop(h.Now, ownReply)
		assert.True(t, sentByHub, name)
		assert.Equal(t, c.muted, slices.Index(h.Ports.All(), redundant), name)
		_, sentByHub = h.Port(hearer).FindLoop(h.Now+time.Second, ownReply)
		assert.False(t, sentByHub, name)
	}
}

func TestFrameThatSeveralPortsSentMutesNoneOfThem(t *testing.T) {
	h := parttest.New(t, 0x6001)
	h.Port(2).AddChild(0x1201).Hear(0, parttest.Healthy)
	sendOwnReply(h, 0)
	sendOwnReply(h, 1)
	redundant, sentByHub := h.Port(2).FindLoop(h.Now, ownReply)
	assert.True(t, sentByHub)
	assert.Nil(t, redundant)
}
