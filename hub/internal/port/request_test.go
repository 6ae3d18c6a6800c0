package port_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/parttest"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/messages"
)

func TestRequestHasExactlyOneOutcome(t *testing.T) {
	selectVideo := messages.SelectVideo{Source: 1}
	for name, c := range map[string]struct {
		request effect.Request
		reply   messages.Message
		sends   int
		err     error
		rate    messages.ErrorRate
	}{
		"answered":       {effect.Request{Message: selectVideo}, messages.Ack{Of: messages.TypeSelectVideo}, 1, nil, messages.ErrorRate{Sent: 1}},
		"refused":        {effect.Request{Message: selectVideo}, messages.Nak{Of: messages.TypeSelectVideo}, 1, bus.ErrRefused, messages.ErrorRate{Sent: 1}},
		"unanswered":     {effect.Request{Message: selectVideo}, nil, 3, bus.ErrNoReply, messages.ErrorRate{Sent: 3, Errors: 3}},
		"needs no reply": {effect.Request{Message: messages.SetRelay{}}, nil, 1, nil, messages.ErrorRate{}},
		"probe":          {effect.Request{Message: messages.URFound, Attempts: 2, Purpose: effect.Probe}, nil, 2, bus.ErrNoReply, messages.ErrorRate{}},
	} {
		t.Run(name, func(t *testing.T) {
			h := parttest.New(t, 0x6001)
			c.request.To = 0x5001
			require.NoError(t, h.Port(0).Request(0, c.request))
			for h.Turn(0) == port.Request {
				h.Port(0).SendRequest(h.Now, h.Devices)
				if c.reply == nil {
					h.TimeOut(0)
				} else {
					h.Answer(0, parttest.Packet(0x5001, 0x6001, c.reply))
				}
			}
			sent, outcomes := h.Sent(0), parttest.Emitted[effect.Finished](h)
			require.Len(t, sent, c.sends)
			assert.Equal(t, name != "probe", sent[0].Flags.Has(frame.Active), "no hub may route a probe")
			require.Len(t, outcomes, 1)
			assert.ErrorIs(t, outcomes[0].Err, c.err)
			assert.Equal(t, c.rate, h.Port(0).Rate())
		})
	}
}

func TestPortHolds256RequestsAndCancelsThemWhenItStops(t *testing.T) {
	for _, stop := range []func(*port.Port, bus.Time){(*port.Port).Halt, (*port.Port).Vacate} {
		h := parttest.New(t, 0x6001)
		p, request := h.Port(0), effect.Request{To: 0x1201, Message: messages.StatusRequest}
		for range 256 {
			require.NoError(t, p.Request(0, request))
		}
		assert.ErrorIs(t, p.Request(0, request), bus.ErrBusy)
		h.Expect(0, port.Request)
		p.SendRequest(0, h.Devices)
		assert.Equal(t, port.Awaiting, p.Activity())

		stop(p, 0)
		assert.Equal(t, port.Idle, p.Activity())
		outcomes := parttest.Emitted[effect.Finished](h)
		require.Len(t, outcomes, 256)
		assert.ErrorIs(t, outcomes[255].Err, bus.ErrCanceled)
		p.ChangeRole(0, port.Yield)
		assert.ErrorIs(t, p.Request(0, request), bus.ErrBusy)
	}
}
