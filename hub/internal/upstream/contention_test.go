package upstream_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/parttest"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/hub/internal/upstream"
	"github.com/comm485/comm485/messages"
)

func TestMasterFramesAreAHubsPollsAndItsUnroutedDiscovery(t *testing.T) {
	for packet, want := range map[messages.Packet]bool{
		pollFrom(0x6003): true,
		pollFrom(0x3001): false,
		{From: 0x6003, Message: messages.HubChangesRequest{}}:          true,
		{From: 0x6003, Message: messages.RUThere}:                      true,
		{From: 0x6003, Message: messages.URFound, Flags: frame.Active}: false,
		{From: 0x6003, Message: messages.StatusReply}:                  false,
	} {
		assert.Equal(t, want, upstream.IsMasterFrame(packet), packet)
	}
}

func TestSlaveHubYieldsAnEmptyLineToAnotherHub(t *testing.T) {
	h := newSlave(t)
	assert.True(t, h.Parent.HandleContention(0, h.Port(1), pollFrom(0x6009)))
	assert.Equal(t, port.Yielded, h.Port(1).Role(0))
	assert.Equal(t, []effect.Effect{effect.Vacated{Port: 1}, effect.Fault{Kind: effect.Loop, Port: 1, Device: 0x6009}}, h.Effects.Take())

	h.Self.Enter(self.Orphaned)
	assert.True(t, h.Parent.HandleContention(0, h.Port(2), pollFrom(0x6009)))
	assert.Empty(t, parttest.Emitted[effect.Fault](h), "that hub may be the new parent")
}

func TestLineInUseIsContestedOnlyAfterFivePollsInQuickSuccession(t *testing.T) {
	for pause, want := range map[time.Duration]port.Role{500 * time.Millisecond: port.Contested, 501 * time.Millisecond: port.Downstream} {
		h := newSlave(t)
		h.Attach(1, camera)
		for range 5 {
			require.Equal(t, port.Downstream, h.Port(1).Role(h.Now))
			h.Now += pause
			assert.False(t, h.Parent.HandleContention(h.Now, h.Port(1), pollFrom(0x6009)))
		}
		assert.Equal(t, want, h.Port(1).Role(h.Now))
		assert.True(t, h.Devices.IsAlive(camera))
	}
}

func TestMasterProbesAnotherHubAndYieldsOnlyIfThatStaysSilent(t *testing.T) {
	h := parttest.New(t, 0x6001)
	assert.False(t, h.Parent.HandleContention(0, h.Port(1), pollFrom(0x6009)))
	assert.True(t, h.Port(1).HasRequest(0x6009, messages.URFound))
	for _, err := range []error{nil, bus.ErrCanceled, bus.ErrNoReply} {
		assert.Equal(t, port.Downstream, h.Port(1).Role(0))
		h.Parent.EndProbe(0, effect.Finished{Request: effect.Request{To: 0x6009}, Port: 1, Err: err})
	}
	assert.Equal(t, port.Yielded, h.Port(1).Role(0))
	assert.Equal(t, []effect.Fault{{Kind: effect.Loop, Port: 1, Device: 0x6009}}, parttest.Emitted[effect.Fault](h))
}

func TestPollWithTheHubsOwnAddressIsASecondMasterOrAConflict(t *testing.T) {
	for address, want := range map[messages.Address]effect.Effect{
		0x6001: effect.Fault{Kind: effect.SecondMaster, Port: 1, Device: 0x6001},
		0x6002: effect.Conflict{Device: 0x6002, Ports: [2]int{1, 1}},
	} {
		h := parttest.New(t, address)
		h.Parent.HandleOwnAddress(0, h.Port(1), parttest.Packet(address, camera, messages.StatusRequest))
		assert.Equal(t, []effect.Effect{want, effect.Vacated{Port: 1}}, h.Effects.Take())
	}
}

func TestPortThatHearsAnotherPortsPollIsMuted(t *testing.T) {
	h := parttest.New(t, 0x6001)
	h.Attach(0, camera)
	h.Children.Poll(0, h.Port(0))
	h.Parent.HandleOwnAddress(3*time.Millisecond, h.Port(1), h.Sent(0)[0])
	assert.Equal(t, port.Muted, h.Port(1).Role(time.Second))
	assert.Equal(t, []effect.Fault{{Kind: effect.Loop, Port: 1, Device: 0x6001}}, parttest.Emitted[effect.Fault](h))
}
