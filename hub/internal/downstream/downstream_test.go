package downstream_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/parttest"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/hub/internal/timer"
	"github.com/comm485/comm485/messages"
)

const (
	camera  messages.Address = 0x1201
	display messages.Address = 0x3001
)

// answerProbe makes a device answer a probe on a port.
func answerProbe(h *parttest.Hub, number int, address messages.Address) {
	reply := parttest.Packet(address, h.Self.Address(), messages.Ack{Of: messages.TypeURFound})
	h.Children.EndProbe(h.Now, effect.Finished{Request: effect.Request{To: address}, Port: number, Reply: reply})
}

// missPolls lets the next polls of port 0 go unanswered.
func missPolls(h *parttest.Hub, count int) {
	h.Now += time.Millisecond
	for range count {
		h.Expect(0, port.Poll)
		h.Children.Poll(h.Now, h.Port(0))
		request := h.TimeOut(0)
		h.Children.EndPoll(h.Now, h.Port(0), request, messages.Packet{})
	}
}

func TestOnlyThreeMissesInARowAreAFailure(t *testing.T) {
	h := parttest.New(t, 0x6001)
	h.Attach(0, camera)
	missPolls(h, 2)
	h.Children.HandleFrame(h.Now, h.Port(0), parttest.Packet(camera, display, messages.StatusReply))
	assert.Equal(t, []effect.Effect{effect.Confirmed{}}, h.Effects.Take())
	missPolls(h, 2)
	assert.True(t, h.Effects.Empty())
	missPolls(h, 1)
	assert.Equal(t, []effect.Effect{effect.Changed{Entry: messages.ListEntry{Device: camera, Parent: 0x6001, Flags: frame.Active}}}, h.Effects.Take())
}

func TestFlagsComeFromAnyFrameButAPing(t *testing.T) {
	for name, c := range map[string]struct {
		message    messages.Message
		sent, want frame.Flags
	}{
		"a reply to a display":    {messages.CamInfo{}, parttest.Alarmed, parttest.Alarmed},
		"a PING (§4.2.50)":        {messages.Ping{1}, parttest.Alarmed, parttest.Healthy},
		"not ready":               {messages.StatusReply, frame.Masked, parttest.Healthy},
		"not ready, but in alarm": {messages.StatusReply, frame.Alarm, frame.Ready | frame.Alarm},
	} {
		h := parttest.New(t, 0x6001)
		h.Attach(0, camera)
		h.Children.HandleFrame(0, h.Port(0), messages.Packet{Flags: c.sent, To: display, From: camera, Message: c.message})
		assert.Equal(t, c.want, h.Devices.Find(camera).Entry().Flags, name)
	}
}

func TestAdoptionIsRefusedWithAFault(t *testing.T) {
	for name, c := range map[string]struct {
		hub, first, count messages.Address
		fault             effect.Fault
	}{
		"the hub itself":           {0x6001, 0x6001, 1, effect.Fault{Kind: effect.Loop, Device: 0x6001}},
		"its parent":               {0x6002, 0x6001, 1, effect.Fault{Kind: effect.Loop, Device: 0x6001}},
		"a display on a slave hub": {0x6002, display, 1, effect.Fault{Kind: effect.MisplacedDisplay, Device: display}},
		"the 257th on a port":      {0x6001, camera, 257, effect.Fault{Kind: effect.TooManyDevices}},
		"the 33rd display":         {0x6001, display, 33, effect.Fault{Kind: effect.TooManyDevices}},
	} {
		h := parttest.New(t, c.hub)
		if c.hub != 0x6001 {
			h.Self.SetParent(0x6001)
		}
		for i := range c.count {
			h.Effects.Take()
			answerProbe(h, 0, c.first+i)
		}
		assert.Equal(t, []effect.Effect{c.fault}, h.Effects.Take(), name)
		assert.Len(t, h.Port(0).Children(), int(c.count)-1, name)
	}
}

func TestDisplayIsAdoptedWhenItFirstSpeaks(t *testing.T) {
	for name, c := range map[string]struct {
		to      messages.Address
		message messages.Message
		heard   []effect.DisplayHeard
		next    port.Work
	}{
		"one that is starting":                      {0x4001, messages.StatusRequest, []effect.DisplayHeard{{Display: display}}, port.Poll},
		"one that was running must read the list":   {0x6001, messages.StatusRequest, []effect.DisplayHeard{{Display: display}}, port.Request},
		"a reply may have leaked from another line": {0x6001, messages.StatusReply, nil, port.None},
		"one that is leaving":                       {0x6001, messages.Disconnect, nil, port.None},
	} {
		h := parttest.New(t, 0x6001)
		h.Children.HandleFrame(0, h.Port(0), parttest.Packet(display, c.to, c.message))
		assert.Equal(t, c.heard, parttest.Emitted[effect.DisplayHeard](h), name)
		assert.Equal(t, c.next, h.Turn(0), name)
	}
}

func TestDisplayThatSharesItsPortIsAdoptedAndReported(t *testing.T) {
	h := parttest.New(t, 0x6001)
	h.Attach(1, camera)
	answerProbe(h, 1, display)
	assert.True(t, h.Devices.IsAlive(display))
	assert.Equal(t, []effect.Fault{{Kind: effect.MisplacedDisplay, Port: 1, Device: display}}, parttest.Emitted[effect.Fault](h))
}

func TestDisconnectedDisplayLeavesWithoutAFailureAndMayReturn(t *testing.T) {
	h := parttest.New(t, 0x6001)
	h.Attach(0, display)
	require.True(t, h.Children.Disconnect(h.Port(0), display))
	assert.Equal(t, []effect.Effect{
		effect.DisplayGone{Display: display},
		effect.Changed{Entry: messages.ListEntry{Device: display, Parent: 0x6001, Flags: frame.Active}, Departed: true},
		effect.Save{},
	}, h.Effects.Take())
	h.Expect(0, port.None)
	h.Children.HandleFrame(0, h.Port(0), parttest.Packet(display, 0x6001, messages.Disconnect))
	assert.False(t, h.Devices.IsAlive(display), "a repeated DISCONNECT is no return")
	h.Children.HandleFrame(0, h.Port(0), parttest.Packet(display, 0x4001, messages.StatusRequest))
	assert.True(t, h.Devices.IsAlive(display))
}

// scanUnconfirmed rescans port 0. The camera answers RU_THERE so many times, and never UR_FOUND.
func scanUnconfirmed(h *parttest.Hub, flags frame.Flags, replies int) {
	p := h.Port(0)
	p.RescanNow(h.Now)
	for range 4 { // one RU_THERE and three UR_FOUND
		h.Expect(0, port.Scan)
		p.SendScan(h.Now)
		for ; replies > 0; replies-- {
			h.Children.HandleUnasked(h.Now, p, messages.Packet{Flags: flags, To: 0x6001, From: camera, Message: messages.StatusReply})
		}
		h.TimeOut(0)
		h.Children.EndScanStep(h.Now, p, messages.Packet{})
	}
}

func TestSingleDiscoveryReplyCountsOnlyIfItIsAnAlarm(t *testing.T) {
	h := parttest.New(t, 0x6001)
	scanUnconfirmed(h, parttest.Healthy, 1)
	assert.Nil(t, h.Devices.Find(camera))

	h = parttest.New(t, 0x6001)
	scanUnconfirmed(h, parttest.Alarmed, 1)
	assert.Equal(t, []messages.ListEntry{{Device: camera, Parent: 0x6001, Flags: parttest.Alarmed}}, h.Devices.Entries())
	h.Port(0).StopScan(h.Now)
	missPolls(h, 3)
	assert.Equal(t, []timer.Timer{{At: h.Now + 10*time.Second, Kind: timer.RemovePhantom, Device: camera}}, h.Timers.List())
}

func TestTwoDiscoveryRepliesFromOneAddressAreAConflict(t *testing.T) {
	h := parttest.New(t, 0x6001)
	scanUnconfirmed(h, parttest.Healthy, 2)
	assert.Equal(t, []effect.Conflict{{Device: camera}}, parttest.Emitted[effect.Conflict](h))
}

func TestStatusFromAStrangerOutsideAScanIsProbed(t *testing.T) {
	h := parttest.New(t, 0x6001)
	h.Attach(0, camera)
	for address, probed := range map[messages.Address]bool{camera: false, 0x1202: true} {
		h.Children.HandleUnasked(0, h.Port(0), parttest.Packet(address, 0x6001, messages.StatusReply))
		assert.Equal(t, probed, h.Port(0).HasRequest(address, messages.URFound), address)
	}
}

func TestSearchTakesOneMissingDeviceAtATimeToEveryPortButADisplays(t *testing.T) {
	h := parttest.NewRescanning(t, 0x6001, time.Minute)
	h.Attach(0, display)
	path := h.Attach(1, 0x6002)
	h.Devices.Find(0x6002).SetListPath(path)
	h.Devices.Expect([]messages.Address{0x3002, camera, 0x1202})
	h.Children.StartSearching(0)
	for i, missing := range []messages.Address{camera, 0x1202} {
		assert.False(t, h.Port(2).HasRequest(missing, messages.URFound))
		assert.Equal(t, timer.Timer{At: time.Duration(i+1) * 15 * time.Second, Kind: timer.SearchMissing}, h.NextTimer())
		h.Children.SearchNext(h.Now)
		for number, p := range h.Ports.All() {
			assert.Equal(t, number != 0, p.HasRequest(missing, messages.URFound), number)
		}
		assert.True(t, h.Port(1).HasRequest(0x6002, messages.FindDevice{Device: missing}))
	}
}

func TestVacatedPortFailsTheDevicesThatHaveNoOtherPath(t *testing.T) {
	h := parttest.New(t, 0x6001)
	h.Attach(0, camera)
	h.Attach(0, 0x1202)
	h.Attach(1, 0x1202)
	h.Children.Vacate(0, h.Port(0))
	assert.False(t, h.Devices.IsAlive(camera))
	assert.True(t, h.Devices.IsAlive(0x1202))
}

func TestReturnedAdapterIsPolledOrScannedAtOnce(t *testing.T) {
	h := parttest.New(t, 0x6001)
	h.Attach(0, camera).Fail(0)
	for _, p := range h.Ports.All()[:2] {
		p.ChangeRole(0, port.Yield)
		h.Children.Reconnected(0, p)
	}
	h.Expect(0, port.Poll)
	assert.Zero(t, h.Now)
	assert.False(t, h.Port(0).InFullScan())
	assert.True(t, h.Port(1).InFullScan())
}
