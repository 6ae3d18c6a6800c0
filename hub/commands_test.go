package hub_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/extension"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
)

func TestDisconnectInACamerasNameChangesNothing(t *testing.T) {
	r := newRigWith(t, 1, hub.Config{RescanInterval: hub.NoRescan, PollInterval: second})
	camera := r.camera(0x1201, r.master.Port(1))
	forger := r.peer(0x1FFF, r.master.Port(1))
	r.start()
	for _, from := range []messages.Address{0x1201, 0x3001} {
		r.Run(300 * ms) // which is between two polls
		forger.Send(testkit.Wire(healthy, 0x6001, from, messages.Disconnect))
		r.Run(50 * ms)
	}
	require.Len(t, forger.Of(messages.TypeNak), 2)
	flicker(camera)
	r.await(0x1201, alarm, 1100*ms)
}

func TestCommandCountsOnlyFromAKnownOperatorOnItsOwnPort(t *testing.T) {
	commands := []messages.Message{
		messages.OperatorAck{{Device: 0x1201, Status: alarm}},
		messages.Suppress{Device: 0x1201, Status: messages.Inhibited},
		messages.BeginTransfer{Pages: 1, Purpose: messages.PurposeDeviceList},
		messages.EncodeSettings(messages.DefaultSettings(0x6001)),
		messages.ResetDevice,
		messages.WarningReset,
		extension.ForgetDevice(0x1777),
	}
	// A camera, a display of another port, a display and a control PC that nobody knows, and a relay card.
	for _, from := range []messages.Address{0x1202, 0x3001, 0x3777, 0x2001, 0x7001} {
		r := newRigWith(t, 1, hub.Config{PollInterval: 5 * second, RescanInterval: hub.NoRescan})
		r.camera(0x1201, r.master.Port(1)).SetFlame(true)
		r.camera(0x1202, r.master.Port(2))
		forger := r.peer(0x1FFF, r.master.Port(2))
		r.start()
		for _, command := range commands {
			refused := func() bool {
				return slices.ContainsFunc(forger.Of(messages.TypeNak), func(h testkit.Heard) bool { return h.Message.(messages.Nak).Of == command.Type() })
			}
			// A frame may meet one of the hub's own.
			for try := 0; try < 5 && !refused(); try++ {
				forger.Send(testkit.Wire(healthy, 0x6001, from, command))
				r.Run(90 * ms)
			}
			assert.True(t, refused(), "%v from %v", command, from)
		}
		status, _ := r.master.Status(0x1201)
		assert.Equal(t, alarm, status, from)
		assert.Len(t, eventsOf[hub.Discovering](r, 0x6001), 1, from)
	}
}

func TestSlaveHubTakesNoCommandFromBelow(t *testing.T) {
	r := newRig(t, 1)
	slave := r.slave(0x6002, r.master.Port(1))
	r.camera(0x1201, slave.Port(1))
	forger := r.peer(0x1FFF, slave.Port(2))
	r.start()
	forger.Send(testkit.Wire(healthy, 0x6002, 0x3001, messages.ResetDevice))
	r.Run(second)
	assert.Len(t, eventsOf[hub.Discovering](r, 0x6002), 1)
	assert.Equal(t, messages.Ack{Of: messages.TypeResetDevice}, r.mustAsk(0x6002, messages.ResetDevice))
}
