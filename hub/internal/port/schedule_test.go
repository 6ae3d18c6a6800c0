package port_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/parttest"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/routing"
)

const ms = time.Millisecond

// addCameras puts cameras from $1201 on port 0, all due to be polled.
func addCameras(h *parttest.Hub, count messages.Address) *port.Port {
	for i := range count {
		h.Port(0).AddChild(0x1201+i).Hear(h.Now, parttest.Healthy)
	}
	return h.Port(0)
}

// queueFrame queues a display's request to $1201 on port 0.
func queueFrame(t *testing.T, h *parttest.Hub, expires bus.Time) {
	transit, err := routing.Whole(parttest.Packet(0x3001, 0x1201, messages.CamInfoRequest), expires)
	require.NoError(t, err)
	h.Port(0).Queue(transit)
}

// serve takes the next turns of port 0 and names them. A poll is answered, and a routed frame keeps the line for frameTime.
func serve(h *parttest.Hub, turns int, frameTime time.Duration) string {
	var works []port.Work
	for p := h.Port(0); len(works) < turns; {
		work, took := h.Turn(0), 10*ms
		works = append(works, work)
		switch work {
		case port.Reply:
			p.SendReply(h.Now)
			continue
		case port.Forward:
			p.Forward(h.Now, h.Devices)
			took = frameTime
		case port.Request:
			p.SendRequest(h.Now, h.Devices)
		case port.Poll:
			p.NextPolled(h.Now)
			p.SendPoll(h.Now, messages.StatusRequest)
		}
		h.Now += took
		p.EndTransaction(h.Now, parttest.Packet(0x1201, 0x6001, messages.StatusReply))
	}
	return fmt.Sprintf("%v", works)
}

func TestRepliesGoFirstThenRequestsThenFramesWithAPollAfterEach(t *testing.T) {
	h := parttest.New(t, 0x6001)
	p := addCameras(h, 3)
	queueFrame(t, h, bus.Never)
	require.NoError(t, p.Request(0, effect.Request{To: 0x1201, Message: messages.StatusRequest}))
	p.ReplyAfterTurnaround(0, h.Self.Packet(0x3001, messages.StatusReply))
	assert.Equal(t, "[reply request poll forward poll poll]", serve(h, 6, 10*ms))
}

func TestRoutedTrafficEarnsOneRoundOfPollsIn2080ms(t *testing.T) {
	for frameTime, want := range map[time.Duration]string{
		10 * ms:     "[forward poll forward poll forward poll forward]",
		780 * ms:    "[forward poll forward poll poll forward poll]", // two halves of a credit make a whole one
		1040 * ms:   "[forward poll poll forward poll poll forward]",
		time.Minute: "[forward poll poll poll poll forward poll]",
	} {
		h := parttest.New(t, 0x6001)
		addCameras(h, 4)
		for range 4 {
			queueFrame(t, h, bus.Never)
		}
		assert.Equal(t, want, serve(h, 7, frameTime), frameTime)
	}
}

func TestRoutineWorkGoesInTheOrderInWhichItFellDue(t *testing.T) {
	h := parttest.New(t, 0x6001)
	p := addCameras(h, 1)
	display := p.AddChild(0x3001)
	display.Hear(0, parttest.Healthy)
	h.Now = time.Second
	p.Child(0x1201).PollAt(3 * ms)
	display.SetAlertDue(2 * ms)
	p.SetPingDue(1 * ms)
	h.Expect(0, port.Ping)
	p.SetPingDue(bus.Never)
	h.Expect(0, port.Alert)
	display.SetAlertDue(bus.Never)
	h.Expect(0, port.Poll)
	p.Child(0x1201).PollAt(time.Minute)
	h.Ports.Refresh()
	display.SetAlertDue(2 * time.Second)
	h.Expect(0, port.Alert)
	assert.Equal(t, 2*time.Second, h.Now)
}

func TestChildFailsAtItsThirdMissAndIsThenPolledSlowly(t *testing.T) {
	h := parttest.New(t, 0x6001)
	p := addCameras(h, 1)
	var sentAt, waited []int64
	for miss := 1; miss <= 5; miss++ {
		h.Expect(0, port.Poll)
		sent := h.Now
		child := p.NextPolled(sent)
		p.SendPoll(sent, messages.StatusRequest)
		h.TimeOut(0)
		sentAt, waited = append(sentAt, sent.Milliseconds()), append(waited, (h.Now-sent).Milliseconds())
		require.Equal(t, miss == 3, p.EndPoll().CountPoll(h.Now, false))
		if miss == 3 {
			child.Fail(h.Now)
		}
	}
	assert.Equal(t, []int64{53, 53, 103, 53, 53}, waited, "the poll takes 3 ms, and the last chance has twice the 50 ms of §2.4")
	assert.InDelta(t, 70, sentAt[1]-sentAt[0], 10, "the first retry is 20 to 40 ms early")
	assert.InDelta(t, 163, sentAt[2]-sentAt[1], 11, "the second is counted from the timeout, and up to 20 ms later")
	assert.InDelta(t, 1103, sentAt[3]-sentAt[2], 1)
	assert.InDelta(t, 4990, sentAt[4]-sentAt[3], 11)
	assert.Equal(t, []messages.ChildStats{{Device: 0x1201, Rate: messages.ErrorRate{Sent: 5, Errors: 5}}}, h.Ports.ErrorStats().Children)
}

func TestDisplayIsPolledOnlyAfterThirtySilentSeconds(t *testing.T) {
	h := parttest.NewRescanning(t, 0x6001, time.Second)
	h.Port(0).AddChild(0x3001).Hear(time.Second, parttest.Healthy)
	h.Expect(0, port.Poll)
	assert.Equal(t, 31*time.Second, h.Now, "and its port is not rescanned meanwhile")
}

func TestDeadlineLeavesAnExpiredFrameForTheTurnToDrop(t *testing.T) {
	h := parttest.New(t, 0x6001)
	queueFrame(t, h, -1)
	h.Ports.Refresh()
	require.NoError(t, h.Ports.CheckDeadlines())
	assert.Zero(t, h.Ports.Deadline())
	assert.Zero(t, h.Port(0).Dropped())
	h.Expect(0, port.None)
	assert.Equal(t, uint64(1), h.Port(0).Dropped())
	h.Ports.Refresh()
	assert.Equal(t, bus.Never, h.Ports.Deadline())
}

func TestKeptDeadlineIsCheckedAndFollowsThePhase(t *testing.T) {
	h := parttest.New(t, 0x6002)
	h.Ports.Refresh()
	h.Port(2).SetPingDue(time.Second)
	assert.ErrorContains(t, h.Ports.CheckDeadlines(), "port 2")
	h.Ports.Refresh()
	assert.Equal(t, time.Second, h.Ports.Deadline())
	h.Self.Enter(self.Dormant)
	h.Ports.Refresh()
	assert.Equal(t, bus.Never, h.Ports.Deadline())
}

func TestPaddedListLeavesRoutedFramesAsMuchOfTheLine(t *testing.T) {
	for took, want := range map[time.Duration]string{
		10 * ms:  "[forward poll forward poll]",
		210 * ms: "[forward forward forward poll]",
	} {
		h := parttest.New(t, 0x6001)
		p := addCameras(h, 3)
		require.Equal(t, port.Poll, h.Turn(0))
		p.NextPolled(h.Now)
		p.SendPoll(h.Now, messages.HubChangesRequest{})
		for range 4 {
			queueFrame(t, h, bus.Never)
		}
		h.Now += took
		p.EndTransaction(h.Now, parttest.Packet(0x1201, 0x6001, messages.HubChanges{}))
		assert.Equal(t, want, serve(h, 4, 70*ms))
	}
}

func TestOnlyVerifyingRequestsShareTheLineWithRoutedFrames(t *testing.T) {
	for purpose, want := range map[effect.Purpose]string{
		effect.Verify: "[request forward request request request forward]",
		effect.Vote:   "[request request request request request forward]",
	} {
		h := parttest.New(t, 0x6001)
		for range 5 {
			require.NoError(t, h.Port(0).Request(0, effect.Request{To: 0x1201, Message: messages.StatusRequest, Purpose: purpose}))
			queueFrame(t, h, bus.Never)
		}
		assert.Equal(t, want, serve(h, 6, 30*ms))
	}
}
