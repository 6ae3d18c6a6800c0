package cascade_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/cascade"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/parttest"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/routing"
)

const camera messages.Address = 0x1201

var (
	initAck      = messages.Ack{Of: messages.TypeInitRequest}
	readList     = messages.HubDevListRequest{}
	readChanges  = messages.HubChangesRequest{}
	noChanges    = messages.HubChanges{}
	cameraIsWell = entries(camera, parttest.Healthy)
)

func entries(device messages.Address, flags frame.Flags) messages.ListPage {
	return messages.ListPage{Total: 1, Entries: []messages.ListEntry{{Device: device, Parent: 0x6002, Flags: flags}}}
}

// fixture is a master with the slave hub $6002 on port 0.
type fixture struct {
	*parttest.Hub
	t     *testing.T
	slave *cascade.SlaveHub
	path  *port.Child
}

func newFixture(t *testing.T) fixture {
	h := parttest.NewRescanning(t, 0x6001, 30*time.Second)
	path := h.Attach(0, 0x6002)
	return fixture{h, t, h.SlaveHubs.Find(0x6002), path}
}

// newListed is a fixture whose slave hub has given a list with one camera, and has passed its first audit.
func newListed(t *testing.T) fixture {
	f := newFixture(t)
	f.poll(messages.InitRequest, initAck)
	f.poll(messages.StatusRequest, messages.StatusReply)
	f.poll(readList, messages.HubDevList(cameraIsWell))
	f.Now += 5 * time.Second
	f.poll(readChanges, noChanges)
	f.poll(readList, messages.HubDevList(cameraIsWell))
	return f
}

// poll checks what the slave hub is asked, and gives its answer. Nil is silence.
func (f fixture) poll(want, answer messages.Message) {
	f.t.Helper()
	require.Equal(f.t, want, f.slave.Poll(f.Now, f.path), "at %v", f.Now)
	page, list, _ := cascade.PageOf(answer)
	for _, entry := range page.Entries {
		f.slave.TakeEntry(f.Now, entry, list == routing.Changes)
	}
	f.slave.HandleAnswer(f.Now, f.path, want, parttest.Packet(0x6002, 0x6001, answer))
}

func TestSlaveHubIsStartedThenReadPageByPageThenAskedForChanges(t *testing.T) {
	f := newFixture(t)
	first, second := entries(camera, parttest.Healthy), entries(0x1202, parttest.Healthy)
	first.Total, second.Start, second.Total = 2, 1, 2
	for _, step := range []struct {
		request, answer messages.Message
		progress        cascade.Progress
	}{
		{messages.InitRequest, nil, cascade.Starting},
		{messages.InitRequest, initAck, cascade.Starting},
		{messages.StatusRequest, messages.StatusReply, cascade.Reading},
		{readList, messages.HubDevList(first), cascade.Reading},
		{messages.HubDevListRequest{Start: 1}, nil, cascade.Reading},
		{messages.HubDevListRequest{Start: 1}, messages.HubDevList(second), cascade.Listed},
		{readChanges, noChanges, cascade.Listed},
		{readChanges, nil, cascade.Listed},
		{readList, nil, cascade.Listed},
	} {
		f.poll(step.request, step.answer)
		require.Equal(t, step.progress, f.slave.Progress())
		require.Equal(t, step.progress == cascade.Listed, f.SlaveHubs.AllListed())
	}
	assert.True(t, f.Devices.IsAlive(camera) && f.Devices.IsAlive(0x1202))
}

func TestRestartedSlaveHubIsStartedAgainEverySixSecondsAndItsDevicesFailAfterAGrace(t *testing.T) {
	f := newListed(t)
	f.slave.HandleFlags(f.Now, frame.Ready)
	assert.Equal(t, cascade.Starting, f.slave.Progress())
	f.poll(messages.InitRequest, initAck)
	f.SlaveHubs.TakeMaker(effect.Finished{Request: effect.Request{To: 0x6002}, Reply: parttest.Packet(0x6002, 0x6001, parttest.OwnHub)})
	f.Now += 6*time.Second - 1
	f.poll(messages.StatusRequest, nil)
	f.Now++
	f.poll(messages.InitRequest, initAck)
	f.Now += 2300 * time.Millisecond
	f.poll(messages.StatusRequest, nil)
	assert.True(t, f.Devices.IsAlive(camera))
	f.Now++
	f.poll(messages.StatusRequest, nil)
	assert.False(t, f.Devices.IsAlive(camera))
}

func TestListThatNeverGetsFurtherKeepsNoDeviceAlive(t *testing.T) {
	f := newListed(t)
	f.poll(readChanges, nil)
	for range 10 {
		f.Now += time.Second
		f.poll(readList, messages.HubDevList{Start: 1, Total: 2})
	}
	assert.False(t, f.Devices.IsAlive(camera))
}

func TestSlaveHubWithAnotherParentIsALoopAndDoesNotHoldUpTheStart(t *testing.T) {
	f := newFixture(t)
	f.poll(messages.InitRequest, messages.Nak{Of: messages.TypeInitRequest})
	assert.Equal(t, []effect.Fault{{Kind: effect.Loop, Device: 0x6002}}, parttest.Emitted[effect.Fault](f.Hub))
	assert.True(t, f.SlaveHubs.AllListed())
	f.poll(messages.StatusRequest, messages.StatusReply)
	f.Now += 6 * time.Second
	f.poll(messages.InitRequest, initAck)
}

func TestAnyChangeButAPlainAlarmIsAuditedInFiveSeconds(t *testing.T) {
	for name, c := range map[string]struct {
		change messages.ListPage
		next   messages.Message
	}{
		"alarm":      {entries(camera, parttest.Alarmed), readChanges},
		"failure":    {entries(camera, frame.Active), readList},
		"new device": {entries(0x1202, parttest.Alarmed), readList},
	} {
		t.Run(name, func(t *testing.T) {
			f := newListed(t)
			f.poll(readChanges, messages.HubChanges(c.change))
			f.Now += 5*time.Second - 1
			f.poll(readChanges, noChanges)
			f.Now++
			f.poll(readChanges, noChanges)
			f.poll(c.next, nil)
		})
	}
}

func TestRoutineAuditFailsADeviceThatTheListLacks(t *testing.T) {
	f := newListed(t)
	began := f.Now
	for f.slave.Poll(f.Now, f.path) == messages.Message(readChanges) && f.Now < time.Hour {
		f.Now += time.Second
		f.poll(readChanges, noChanges)
	}
	assert.InDelta(t, 67.5, (f.Now - began).Seconds(), 7.5, "two rescan intervals, and up to a quarter more")
	f.poll(readList, messages.HubDevList{})
	assert.False(t, f.Devices.IsAlive(camera))
	assert.Empty(t, f.Timers.List(), "a device that two lists have had is no phantom")
}

func TestLateListStartsTheReadingAgain(t *testing.T) {
	f := newListed(t)
	f.slave.HandleLateReply(messages.StatusReply)
	f.poll(readChanges, noChanges)
	f.slave.HandleLateReply(noChanges)
	f.poll(readList, nil)
}

func TestListsStayOnOnePathUntilItFailsAndDevicesFailWithTheLast(t *testing.T) {
	f := newListed(t)
	second := f
	second.path = f.Attach(1, 0x6002)
	second.poll(messages.InitRequest, initAck)
	second.poll(messages.StatusRequest, messages.StatusReply)

	f.path.Fail(f.Now)
	f.slave.PathFailed(f.Now, f.path)
	f.poll(messages.StatusRequest, nil)
	second.poll(readChanges, noChanges)
	assert.Equal(t, 1, f.Devices.NextHop(camera).Port().Number())
	assert.True(t, f.Devices.IsAlive(camera))

	second.path.Fail(f.Now)
	f.slave.PathFailed(f.Now, second.path)
	assert.False(t, f.Devices.IsAlive(camera))
}

func TestImpossibleEntriesAreLeftOutOrCorrected(t *testing.T) {
	f := newFixture(t)
	for _, device := range []messages.Address{0x1000, 0x6002, 0x6001, camera} {
		f.slave.TakeEntry(0, messages.ListEntry{Device: device, Parent: 0x1234, Flags: parttest.Healthy}, true)
	}
	assert.Equal(t, []effect.Fault{{Kind: effect.Loop, Device: 0x6002}}, parttest.Emitted[effect.Fault](f.Hub))
	assert.Equal(t, cameraIsWell.Entries, f.Devices.Entries()[1:])
}
