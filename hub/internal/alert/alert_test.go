package alert_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/alert"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/parttest"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/hub/internal/status"
	"github.com/comm485/comm485/hub/internal/timer"
	"github.com/comm485/comm485/messages"
)

const (
	camera messages.Address = 0x1201
	ms                      = time.Millisecond
)

// fixture is a master hub. The display on port n has the address $3001+n.
type fixture struct {
	*parttest.Hub
	statuses *status.Table
	displays *alert.Displays
}

func newFixture(t *testing.T) fixture {
	h := parttest.New(t, 0x6001)
	statuses := status.NewTable(h.Self)
	return fixture{h, statuses, alert.New(h.Self, statuses, h.Timers, h.Effects)}
}

func displayOn(number int) messages.Address { return 0x3001 + messages.Address(number) }

func (f fixture) attach(number int) *port.Child {
	display := f.Attach(number, displayOn(number))
	display.PollAt(bus.Never)
	f.displays.Attach(f.Now, display)
	return display
}

// observe gives a device a status, without an alert.
func (f fixture) observe(device messages.Address, flags frame.Flags) {
	f.statuses.Add(device, false)
	f.statuses.Step(device, status.Observe{Entry: messages.ListEntry{Device: device, Parent: 0x6001, Flags: flags}})
}

func (f fixture) tell(entries messages.DisplayAlert) {
	for _, entry := range entries {
		f.displays.TellAll(f.Now, entry)
	}
}

// send returns a port's next alert, or nil if it has none. The alert draws no ACK in time.
func (f fixture) send(number int) messages.DisplayAlert {
	if f.Turn(number) != port.Alert {
		return nil
	}
	f.displays.Send(f.Now, f.Port(number))
	f.TimeOut(number)
	f.displays.EndSend(f.Now, f.Port(number).Child(displayOn(number)))
	return f.Sent(number)[0].Message.(messages.DisplayAlert)
}

func (f fixture) ack(number int) {
	f.displays.HandleFrame(f.Now, f.Port(number), parttest.Packet(displayOn(number), 0x6001, messages.Ack{Of: messages.TypeDisplayAlert}))
}

// deliver is send for a display that acknowledges.
func (f fixture) deliver(number int) messages.DisplayAlert {
	defer f.ack(number)
	return f.send(number)
}

func ofCamera(statuses ...messages.Status) (entries messages.DisplayAlert) {
	for _, s := range statuses {
		entries = append(entries, messages.DeviceStatus{Device: camera, Status: s})
	}
	return entries
}

func TestEveryChangeIsToldInOrderAndASlowDisplayDelaysNoOther(t *testing.T) {
	f := newFixture(t)
	f.attach(0)
	f.attach(1)
	f.tell(ofCamera(messages.AlarmNotAck, messages.Normal, messages.Normal))
	assert.Equal(t, ofCamera(messages.AlarmNotAck, messages.Normal), f.send(0))
	assert.Equal(t, ofCamera(messages.AlarmNotAck, messages.Normal), f.deliver(1))
	f.tell(ofCamera(messages.Failure))
	assert.Equal(t, ofCamera(messages.Failure), f.deliver(1))
	assert.Equal(t, ofCamera(messages.AlarmNotAck, messages.Normal), f.deliver(0), "a repeat gains no entries")
	acked := f.Now
	f.Expect(0, port.Alert)
	assert.Greater(t, f.Now-acked, 250*ms, "a second ACK of the repeated alert must not pass for the next one's")
	assert.Equal(t, ofCamera(messages.Failure), f.deliver(0))
	assert.Nil(t, f.send(0))
}

func TestRepeatsSlowDownAndShrinkUntilTheDisplayCountsAsBehind(t *testing.T) {
	f := newFixture(t)
	display := f.attach(0)
	for i := range messages.Address(300) {
		f.displays.TellAll(0, messages.DeviceStatus{Device: camera + i, Status: messages.Failure})
	}
	var sizes []int
	for _, wait := range []time.Duration{50, 100, 200, 400, 800, 1000, 1000, 1000, 1000, 1000} {
		sizes = append(sizes, len(f.send(0)))
		ended := f.Now
		f.Expect(0, port.Alert)
		assert.InDelta(t, wait*ms+25*ms, f.Now-ended, float64(25*ms))
	}
	assert.Equal(t, []int{256, 256, 256, 256, 128, 64, 32, 16, 8, 8}, sizes)
	assert.False(t, f.displays.IsBehind(10*time.Second, display))
	assert.True(t, f.displays.IsBehind(10*time.Second+1, display))
	f.ack(0)
	assert.False(t, f.displays.IsBehind(time.Minute, display))
	assert.Equal(t, camera+8, f.send(0)[0].Device, "the ACK covers only what every copy had")
}

func TestFullOutboxKeepsTheFirstAlarmTheFirstFailureAndTheLastStatus(t *testing.T) {
	f := newFixture(t)
	f.attach(0)
	f.observe(camera, parttest.Healthy)
	for range (4096 + 4) / 4 {
		f.tell(ofCamera(messages.Normal, messages.AlarmNotAck, messages.AlarmAck, messages.Failure))
	}
	assert.True(t, f.Effects.Empty())
	f.tell(ofCamera(messages.Inactive))
	assert.Equal(t, []effect.Effect{effect.Fault{Kind: effect.DisplayBehind, Device: 0x3001}}, f.Effects.Take())
	assert.Equal(t, ofCamera(messages.AlarmNotAck, messages.Failure, messages.Inactive), f.deliver(0))
}

func TestAlarmThatNoDisplaySawIsKeptUntilFiveSecondsAfterOneHas(t *testing.T) {
	f := newFixture(t)
	f.observe(camera, parttest.Healthy)
	f.tell(ofCamera(messages.AlarmNotAck, messages.Normal, messages.AlarmNotAck, messages.Normal))
	f.attach(0)
	assert.Equal(t, ofCamera(messages.AlarmNotAck, messages.Normal), f.deliver(0))
	assert.Equal(t, []timer.Timer{{At: f.Now + 5*time.Second, Kind: timer.ExpireUnseen}}, f.Timers.List())
	f.attach(1)
	assert.Equal(t, ofCamera(messages.AlarmNotAck, messages.Normal), f.deliver(1))
	f.displays.ExpireUnseen()
	f.attach(2)
	assert.Nil(t, f.send(2))
}

func TestDisplayThatMayHaveRestartedGetsASnapshotWithAlarmsFirst(t *testing.T) {
	snapshot := messages.DisplayAlert{{Device: 0x1203, Status: messages.AlarmNotAck}, {Device: 0x1202, Status: messages.Failure}}
	f := newFixture(t)
	for i, flags := range []frame.Flags{parttest.Healthy, 0, parttest.Alarmed} {
		f.observe(camera+messages.Address(i), flags)
	}
	f.attach(0)
	assert.Equal(t, snapshot, f.deliver(0))
	f.displays.HandleFrame(f.Now, f.Port(0), parttest.Packet(0x3001, 0x6001, messages.CamInfoRequest))
	for packet, want := range map[messages.Packet]messages.DisplayAlert{
		parttest.Packet(0x3001, 0x4001, messages.StatusRequest):                 snapshot,
		parttest.Packet(0x3001, 0x6001, messages.HubDevListRequest{}):           snapshot,
		parttest.Packet(0x3001, 0x6001, messages.HubDevListRequest{Start: 169}): nil,
		parttest.Packet(0x3001, 0x6002, messages.HubDevListRequest{}):           nil,
		parttest.Packet(0x3001, 0x6001, messages.StatusRequest):                 nil,
	} {
		f.displays.HandleFrame(f.Now, f.Port(0), packet)
		assert.Equal(t, want, f.deliver(0), packet)
	}
}

func TestDisplayThatOnlyPollsIsToldOnceWhatIsHealthy(t *testing.T) {
	f := newFixture(t)
	f.observe(camera, parttest.Healthy)
	f.attach(0)
	poll := parttest.Packet(0x3001, 0x6001, messages.StatusRequest)
	f.displays.HandleFrame(f.Now, f.Port(0), poll)
	assert.Equal(t, messages.DisplayAlert{{Device: 0x6001, Status: messages.Normal}, {Device: camera, Status: messages.Normal}}, f.deliver(0))
	f.displays.HandleFrame(f.Now, f.Port(0), poll)
	assert.Nil(t, f.deliver(0))
}

func TestAlertFromBeforeDiscoveryIsNotTheLastWordOnAHealthyDevice(t *testing.T) {
	f := newFixture(t)
	f.attach(0)
	f.tell(messages.DisplayAlert{{Device: camera, Status: messages.Inactive}})
	f.observe(camera, parttest.Healthy)
	f.displays.SendSnapshots(f.Now)
	assert.Equal(t, messages.DisplayAlert{{Device: camera, Status: messages.Inactive}, {Device: camera, Status: messages.Normal}}, f.deliver(0))
}

func TestFailedDisplayKeepsItsOutboxAndADetachedOneDoesNot(t *testing.T) {
	f := newFixture(t)
	f.attach(1)
	display := f.attach(0)
	for _, detached := range []bool{false, true} {
		display.Fail(f.Now)
		display.PollAt(bus.Never)
		want := ofCamera(messages.AlarmNotAck)
		if detached {
			f.displays.Detach(0x3001, 0)
		}
		f.tell(want)
		assert.Nil(t, f.send(0))
		display.Hear(f.Now, parttest.Healthy)
		f.displays.Attach(f.Now, display)
		if detached {
			want = nil
		}
		assert.Equal(t, want, f.deliver(0))
	}
}

func TestAShortenedBatchHasAllOfADevicesEntriesOrNone(t *testing.T) {
	f := newFixture(t)
	f.attach(0)
	var entries messages.DisplayAlert
	for _, s := range []messages.Status{messages.Normal, messages.Failure} {
		for i := range messages.Address(16) {
			entries = append(entries, messages.DeviceStatus{Device: camera + i, Status: s})
		}
	}
	f.tell(entries)
	for range 4 {
		assert.Len(t, f.send(0), 32)
		f.Now += 2 * time.Second
	}
	half := f.deliver(0)
	assert.Len(t, half, 16)
	assert.Equal(t, ofCamera(messages.Normal, messages.Failure), half[:2])
	f.Now += 2 * time.Second
	assert.ElementsMatch(t, entries, append(half, f.deliver(0)...))
}
