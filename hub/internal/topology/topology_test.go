package topology_test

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
	"github.com/comm485/comm485/hub/internal/timer"
	"github.com/comm485/comm485/messages"
)

const (
	camera           messages.Address = 0x1201
	healthy, alarmed                  = parttest.Healthy, parttest.Alarmed
	silent                            = frame.Active
)

// fail fails the camera on one port, as three missed polls would.
func fail(h *parttest.Hub, child *port.Child) {
	d := h.Devices.Find(child.Address())
	child.Fail(h.Now)
	h.Devices.Merge(d)
	h.Devices.DirectPathLost(h.Now, d, child)
}

func changedFlags(h *parttest.Hub) (flags []frame.Flags) {
	for _, changed := range parttest.Emitted[effect.Changed](h) {
		flags = append(flags, changed.Entry.Flags)
	}
	return flags
}

func TestDeviceLivesOrAlarmsIfItDoesOnAnyPath(t *testing.T) {
	for name, c := range map[string]struct {
		direct, remote, merged frame.Flags
		parent, hop            messages.Address
	}{
		"both answer":             {healthy, healthy, healthy, 0x6001, camera},
		"direct alarm":            {alarmed, healthy, alarmed, 0x6001, camera},
		"remote alarm":            {healthy, alarmed, alarmed, 0x6001, camera},
		"the direct path is dead": {silent, healthy, healthy, 0x6002, 0x6002},
		"the remote path is dead": {healthy, silent, healthy, 0x6001, camera},
		"both are dead":           {silent, silent, silent, 0x6001, camera},
	} {
		h := parttest.New(t, 0x6001)
		h.Attach(1, 0x6002)
		child, d := h.Attach(0, camera), h.Devices.Find(camera)
		h.List(0x6002, camera, c.remote)
		child.Hear(0, c.direct|frame.Ready)
		if c.direct == silent {
			child.Fail(0)
		}
		h.Devices.Merge(d)
		assert.Equal(t, messages.ListEntry{Device: camera, Parent: c.parent, Flags: c.merged}, d.Entry(), name)
		assert.Equal(t, c.hop, h.Devices.NextHop(camera).Address(), name)
		h.Effects.Take()
		h.Devices.Merge(d)
		assert.True(t, h.Effects.Empty(), name)
	}
}

func TestDeviceListedAsDeadInAlarmAlarmsOnceAndThenFails(t *testing.T) {
	h := parttest.New(t, 0x6001)
	h.Attach(0, 0x6002)
	for range 2 {
		h.List(0x6002, camera, silent|frame.Alarm)
	}
	assert.Equal(t, []frame.Flags{alarmed, silent}, changedFlags(h))
}

func TestLostRedundantPathIsReportedUnlessTheDeviceItselfHasDied(t *testing.T) {
	h := parttest.New(t, 0x6001)
	first, second := h.Attach(0, camera), h.Attach(1, camera)
	fail(h, second)
	assert.True(t, h.Effects.Empty())
	h.Devices.CheckPath(h.NextTimer())
	assert.Equal(t, 1800*time.Millisecond, h.Now)
	assert.Equal(t, []effect.Effect{effect.PathChanged{Device: camera, Port: 1}, effect.Warn{Code: 0x201}}, h.Effects.Take())

	second.Hear(h.Now, healthy)
	h.Devices.DirectPathUp(h.Devices.Find(camera), second)
	assert.Equal(t, []effect.PathChanged{{Device: camera, Port: 1, Up: true}}, parttest.Emitted[effect.PathChanged](h))

	fail(h, first)
	fail(h, second)
	h.Devices.CheckPath(h.NextTimer())
	assert.Empty(t, parttest.Emitted[effect.PathChanged](h))
}

func TestSignaturesTellARedundantPathFromAConflict(t *testing.T) {
	for signatures, conflicts := range map[[2]uint16][]effect.Conflict{
		{7, 7}: nil, {0, 7}: nil, {7, 0}: nil, {0, 0}: nil,
		{7, 8}: {{Device: camera, Ports: [2]int{0, 2}}},
	} {
		h := parttest.New(t, 0x6001)
		h.Attach(0, camera)
		h.Attach(2, camera)
		for range 2 {
			h.Devices.VerifyPaths(h.Devices.Find(camera))
		}
		sends := parttest.Emitted[effect.Send](h)
		require.Len(t, sends, 2, "one check runs at a time")
		for i, send := range sends {
			assert.Equal(t, effect.Request{To: camera, Message: messages.URFound, Purpose: effect.Signature}, send.Request)
			reply := parttest.Packet(camera, 0x6001, messages.Ack{Of: messages.TypeURFound, Info: signatures[i]})
			h.Devices.TakeSignature(effect.Finished{Request: send.Request, Port: send.Port, Reply: reply})
		}
		assert.Equal(t, conflicts, parttest.Emitted[effect.Conflict](h), signatures)
	}
}

func TestTwoPathsFromOneLineConflictAndOneTwinCannotHideTheOthersDeath(t *testing.T) {
	h := parttest.New(t, 0x6001)
	h.Attach(3, 0x6002)
	child := h.Attach(3, camera)
	h.Devices.ConfirmOnLine(child)
	h.List(0x6002, camera, healthy)
	assert.Equal(t, []effect.Conflict{{Device: camera, Ports: [2]int{3, 3}}}, parttest.Emitted[effect.Conflict](h))
	fail(h, child)
	assert.Equal(t, []frame.Flags{silent}, changedFlags(h))
	assert.False(t, h.Devices.Find(camera).Twins().Exist, "no signatures were compared, so a restart must not keep the conflict")
	assert.True(t, h.Devices.IsAlive(camera), "a relay card in this state must still get its votes")
	h.List(0x6002, camera, parttest.Alarmed)
	h.List(0x6002, camera, healthy)
	assert.Equal(t, []frame.Flags{parttest.Alarmed, healthy, silent}, changedFlags(h), "the living twin's alarm shows, and ends")
}

func TestOnlyANewDeviceThatAWholeListLacksIsAPhantom(t *testing.T) {
	for name, c := range map[string]struct {
		age                        time.Duration
		listed, restarted, phantom bool
	}{
		"new":                   {age: 5*time.Minute - 1, phantom: true},
		"five minutes old":      {age: 5 * time.Minute},
		"still listed":          {listed: true},
		"its hub has restarted": {restarted: true},
	} {
		h := parttest.New(t, 0x6001)
		h.Attach(0, 0x6002)
		h.List(0x6002, camera, silent)
		via := h.Devices.Find(0x6002)
		if c.restarted {
			h.Devices.EndProbation(via)
		}
		assert.Equal(t, c.phantom, h.Devices.FindPhantoms(c.age, via, map[messages.Address]bool{camera: c.listed}), name)
		assert.Equal(t, c.phantom, slices.Contains(h.Timers.List(), timer.Timer{At: c.age + 10*time.Second, Kind: timer.RemovePhantom, Device: camera}), name)
	}
}

func TestSuspectedDeviceIsNoPhantomIfItAnswersOrIsExpected(t *testing.T) {
	h := parttest.New(t, 0x6001)
	child, d := h.Attach(0, camera), h.Devices.Find(camera)
	assert.False(t, d.StillPhantom())
	fail(h, child)
	assert.True(t, d.StillPhantom())
	h.Devices.Expect([]messages.Address{camera})
	assert.False(t, d.StillPhantom())
}

func TestRemovedDeviceLeavesNoPathOrTimer(t *testing.T) {
	h := parttest.New(t, 0x6001)
	h.Attach(0, camera)
	fail(h, h.Attach(1, camera))
	h.Devices.SuspectPhantom(0, h.Devices.Find(camera))
	require.Len(t, h.Timers.List(), 2)
	h.Devices.Remove(h.Devices.Find(camera))
	assert.Empty(t, h.Timers.List())
	assert.Empty(t, h.Port(0).Children())
	assert.Empty(t, h.Devices.All())
	assert.ErrorIs(t, h.Devices.Send(0, effect.Request{To: camera, Message: messages.StatusRequest}), bus.ErrNoReply)
}

func TestExpectedDevicesAreMissingUntilFoundOrUnlisted(t *testing.T) {
	h := parttest.New(t, 0x6001)
	h.Attach(0, camera)
	assert.Empty(t, h.Devices.Expect([]messages.Address{0x1203, 0x3001, camera, 0x1202}))
	assert.Equal(t, []messages.Address{0x1202, 0x1203}, h.Devices.Missing())
	assert.Equal(t, []messages.Address{0x1203, 0x3001}, h.Devices.Expect([]messages.Address{0x1202}))
	assert.Equal(t, []messages.ListEntry{{Device: camera, Parent: 0x6001, Flags: healthy}}, h.Devices.Entries())
}

func TestTableHolds16384Devices(t *testing.T) {
	h := parttest.New(t, 0x6001)
	for i := range messages.Address(16384) {
		h.Devices.Add(0x1001+i, 0)
	}
	assert.Len(t, h.Devices.All(), 16384)
	assert.Nil(t, h.Devices.Add(0x8001, 2))
	assert.Equal(t, []effect.Fault{{Kind: effect.TooManyDevices, Port: 2}}, parttest.Emitted[effect.Fault](h))
}

func TestHubsBeforeCountsTheCascadeAndSurvivesACircleOfParents(t *testing.T) {
	h := parttest.New(t, 0x6001)
	h.Attach(0, 0x6002)
	for device, parent := range map[messages.Address]messages.Address{0x6003: 0x6002, camera: 0x6003, 0x6004: 0x6005, 0x6005: 0x6004} {
		h.Devices.List(0, h.Devices.Find(0x6002), h.Devices.Add(device, 0), messages.ListEntry{Device: device, Parent: parent, Flags: healthy})
	}
	for device, hubs := range map[messages.Address]int{0x6002: 0, 0x6003: 1, camera: 2, 0x6004: 5} {
		assert.Equal(t, hubs, h.Devices.HubsBefore(h.Port(0), device), device)
	}
	assert.True(t, h.Devices.IsBehind(h.Port(0), camera))
	assert.False(t, h.Devices.IsBehind(h.Port(1), camera))
}
