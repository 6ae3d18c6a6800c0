package port_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub/internal/parttest"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/messages"
)

// scanSilence runs the next scan of port 0, which nothing answers, and returns what it sent.
func scanSilence(h *parttest.Hub, steps int) (sent []string, wasFull bool) {
	for p := h.Port(0); len(sent) < steps; wasFull = p.FinishScan(h.Now) {
		h.Expect(0, port.Scan)
		p.SendScan(h.Now)
		sent = append(sent, h.TimeOut(0).String())
		p.EndScanStep(h.Now, messages.Packet{})
	}
	return sent, wasFull
}

func TestFullScanHasTheLineToItself(t *testing.T) {
	h := parttest.New(t, 0x6001)
	addCameras(h, 1).StartDiscovery(0)
	queueFrame(t, h, bus.Never)
	sent, wasFull := scanSilence(h, 6)
	assert.Equal(t, []string{"CONTROLLER_RESET", "CONTROLLER_RESET", "CONTROLLER_RESET", "RU_THERE", "RU_THERE", "RU_THERE"}, sent, "§5.3")
	assert.True(t, wasFull)
	h.Expect(0, port.Forward)
}

func TestRescanIsOnePassInEachIntervalUnlessTheHubIsOrphaned(t *testing.T) {
	h := parttest.NewRescanning(t, 0x6002, 10*time.Second)
	sent, wasFull := scanSilence(h, 1)
	assert.Equal(t, []string{"RU_THERE"}, sent)
	assert.False(t, wasFull)
	ended := h.Now
	h.Expect(0, port.Scan)
	assert.Equal(t, 10*time.Second, h.Now-ended)
	h.Self.Enter(self.Orphaned)
	h.Expect(0, port.None)
}

func TestRescanFollowsAPollButDoesNotWaitLongForOne(t *testing.T) {
	for pollAt, want := range map[time.Duration]string{
		1100 * ms: "[poll scan] at 1.11s",
		5000 * ms: "[scan] at 1.165s",
	} {
		h := parttest.NewRescanning(t, 0x6001, 10*time.Second)
		p := addCameras(h, 1)
		p.Child(0x1201).PollAt(pollAt)
		p.RescanNow(time.Second)
		works := []port.Work{h.Turn(0)}
		if works[0] == port.Poll {
			p.NextPolled(h.Now)
			p.SendPoll(h.Now, messages.StatusRequest)
			h.Now += 10 * ms
			p.EndTransaction(h.Now, parttest.Packet(0x1201, 0x6001, messages.StatusReply))
			works = append(works, h.Turn(0))
		}
		assert.Equal(t, want, fmt.Sprintf("%v at %v", works, h.Now))
	}
}
