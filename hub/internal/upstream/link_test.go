package upstream_test

import (
	"slices"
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
	"github.com/comm485/comm485/routing"
)

const camera messages.Address = 0x1201

// newSlave returns the active hub $6002, whose parent $6001 is on port 0.
func newSlave(t *testing.T) *parttest.Hub {
	h := parttest.New(t, 0x6002)
	h.Parent.Adopt(0, h.Port(0), 0x6001)
	h.Effects.Take()
	return h
}

func pollFrom(hub messages.Address) messages.Packet {
	return parttest.Packet(hub, 0x6002, messages.StatusRequest)
}

// newDualSlave is newSlave with the parent heard on port 1 too, a second later.
func newDualSlave(t *testing.T) *parttest.Hub {
	h := newSlave(t)
	h.Now = time.Second
	require.True(t, h.Parent.HandleContention(h.Now, h.Port(1), pollFrom(0x6001)))
	require.True(t, h.Port(1).IsUpstream())
	h.Effects.Take()
	return h
}

func TestInitVerdicts(t *testing.T) {
	reset := messages.Packet{Flags: frame.Ready, From: 0x6001, Message: messages.ControllerReset}
	for name, c := range map[string]struct {
		phase      self.Phase
		at         bus.Time
		port       int
		from       messages.Address
		resetHeard bool
		want       upstream.InitVerdict
	}{
		"a dormant hub takes any hub":        {phase: self.Dormant, from: 0x6009, want: upstream.Restart},
		"but no display":                     {phase: self.Dormant, from: 0x3001, want: upstream.Refuse},
		"a repeat during discovery":          {phase: self.Discovering, from: 0x6001, want: upstream.Confirm},
		"the parent has restarted":           {phase: self.Active, from: 0x6001, want: upstream.Restart},
		"the parent's second path":           {phase: self.Active, port: 1, from: 0x6001, want: upstream.Confirm},
		"that path after CONTROLLER_RESET":   {phase: self.Active, port: 1, from: 0x6001, resetHeard: true, want: upstream.Restart},
		"the parent on a downstream port":    {phase: self.Active, port: 2, from: 0x6001, want: upstream.Refuse},
		"another hub while the parent lives": {phase: self.Active, at: 15*time.Second - 1, from: 0x6009, want: upstream.Refuse},
		"another hub after 15 s of silence":  {phase: self.Active, at: 15 * time.Second, from: 0x6009, want: upstream.Restart},
	} {
		h := newDualSlave(t)
		h.Self.Enter(c.phase)
		if c.resetHeard {
			h.Parent.HandleFrame(h.Now, h.Port(c.port), reset, false)
		}
		assert.Equal(t, c.want, h.Parent.HandleInit(max(h.Now, c.at), h.Port(c.port), c.from), name)
	}
	master := parttest.New(t, 0x6001)
	assert.Equal(t, upstream.Refuse, master.Parent.HandleInit(time.Hour, master.Port(0), 0x6002))
}

func TestAtMostTwoPortsOnWhichTheParentWasHeardBecomeUpstream(t *testing.T) {
	h := parttest.New(t, 0x6002)
	h.Self.Enter(self.Dormant)
	for number, poller := range []messages.Address{0x6009, 0x6001, 0x6001, 0x6001} {
		assert.True(t, h.Parent.HandleContention(0, h.Port(number), pollFrom(poller)))
	}
	h.Parent.Adopt(0, h.Port(3), 0x6001)
	for number, want := range []bool{false, true, false, true} {
		assert.Equal(t, want, h.Port(number).IsUpstream(), number)
	}
	h.Parent.Reset(0)
	assert.Zero(t, h.Self.Parent())
	assert.False(t, slices.ContainsFunc(h.Ports.All(), (*port.Port).IsUpstream))
}

func TestHubIsOrphanedAfterFifteenSecondsUntilItsParentPollsAgain(t *testing.T) {
	h := newSlave(t)
	for h.Parent.Watch(0); h.Self.Phase() == self.Active && h.Now < time.Minute; h.Parent.Watch(h.Now) {
		h.NextTimer()
	}
	assert.Equal(t, 15*time.Second, h.Now)
	assert.Equal(t, []effect.Effect{effect.Fault{Kind: effect.ParentLost, Device: 0x6001}}, h.Effects.Take())
	for _, noPoll := range []messages.Packet{pollFrom(0x3001), pollFrom(0x6009), {From: 0x6001, To: 0x6002, Message: messages.URFound}} {
		h.Parent.HandleFrame(h.Now, h.Port(0), noPoll, false)
		assert.Equal(t, self.Orphaned, h.Self.Phase(), noPoll)
	}
	h.Parent.HandleFrame(h.Now, h.Port(0), pollFrom(0x6001), false)
	assert.Equal(t, self.Active, h.Self.Phase())
	assert.Equal(t, []effect.Effect{effect.PathChanged{Device: 0x6001, Up: true}}, h.Effects.Take())
}

func TestSecondUpstreamPortIsFreedAfterASilentMinute(t *testing.T) {
	h := newDualSlave(t)
	for _, silence := range []time.Duration{time.Minute - 1, time.Minute} {
		h.Parent.HandleFrame(h.Now+silence, h.Port(0), pollFrom(0x6001), false)
		h.Parent.Watch(h.Now + silence)
		assert.Equal(t, silence < time.Minute, h.Port(1).IsUpstream())
	}
}

func TestRoutedRequestGrantsTheLineUntilJustBeforeTheParentGivesUp(t *testing.T) {
	h := newSlave(t)
	h.Attach(1, camera)
	h.Parent.HandleFrame(0, h.Port(0), parttest.Packet(0x3001, camera, messages.CamInfoRequest), true)
	assert.NotNil(t, h.Ports.Granted(240*time.Millisecond, 0x3001))
	assert.Nil(t, h.Ports.Granted(241*time.Millisecond, 0x3001))
	assert.Nil(t, h.Ports.Granted(0, 0x3002))
	h.Parent.HandleFrame(0, h.Port(0), pollFrom(0x6001), false)
	assert.Nil(t, h.Ports.Granted(0, 0x3001))
}

func TestListsAreServedToDisplaysAndToTheParentAlone(t *testing.T) {
	h := newSlave(t)
	h.Parent.HandleFrame(0, h.Port(0), parttest.Packet(0x6001, 0x6002, parttest.OwnHub), false)
	h.Parent.Feed().Set(messages.ListEntry{Device: camera, Parent: 0x6002, Flags: parttest.Alarmed})
	serves := func(number int, from messages.Address) bool {
		_, served := h.Parent.Page(0, h.Port(number), from, routing.Changes, 0)
		return served
	}
	assert.False(t, serves(0, 0x6009))
	assert.False(t, serves(1, 0x6001))
	for _, reader := range []messages.Address{0x3001, 0x3001, 0x6001} {
		assert.True(t, serves(0, reader))
	}
	assert.True(t, h.Parent.OwesAlarm(camera), "only the parent's next request shows that it has the alarm")
	assert.True(t, serves(0, 0x6001))
	assert.False(t, h.Parent.OwesAlarm(camera))
	h.Self.Enter(self.Discovering)
	assert.False(t, serves(0, 0x6001))
}

func TestChangesReadOnTwoPortsInTurnShowASecondMasterAndTheNewerIsRefused(t *testing.T) {
	h := newDualSlave(t)
	var served []bool
	for i := range 8 {
		_, ok := h.Parent.Page(h.Now, h.Port(i%2), 0x6001, routing.Changes, 0)
		served = append(served, ok)
	}
	assert.Equal(t, []bool{true, true, true, true, true, true, true, false}, served)
	assert.Equal(t, []effect.Effect{effect.Fault{Kind: effect.SecondMaster, Port: 1, Device: 0x6001}}, h.Effects.Take())
	assert.Equal(t, upstream.Refuse, h.Parent.HandleInit(h.Now, h.Port(1), 0x6001))
}
