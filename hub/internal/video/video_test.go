package video_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/parttest"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/hub/internal/video"
	"github.com/comm485/comm485/messages"
)

const first, second messages.Address = 0x3001, 0x3002

// fixture has two cameras on switcher $5001. Its output 0 leads to $5002, which
// feeds both displays, and its output 1 leads to the VCR. Camera $1203 is wired, but has not been found.
type fixture struct {
	*parttest.Hub
	switchers *video.Switchers
}

func newFixture(t *testing.T) fixture {
	h := parttest.New(t, 0x6001)
	for _, device := range []messages.Address{0x1201, 0x1202, 0x5001, 0x5002} {
		h.Attach(0, device).PollAt(bus.Never)
	}
	f := fixture{h, video.New(h.Devices, h.Effects)}
	f.switchers.Rewire(devlist.Wiring{
		0x1201: {devlist.Input(0x5001, 1)},
		0x1202: {devlist.Input(0x5001, 2)},
		0x1203: {devlist.Input(0x5001, 3)},
		0x5001: {devlist.Input(0x5002, 7), devlist.VCR},
		0x5002: {devlist.Display(first), devlist.Display(second)},
	})
	return f
}

// run answers every SELECT_VIDEO, with a NAK from the device that refuses. It
// returns a line for each of those requests, each result and each answer to a display.
func (f fixture) run(refuses messages.Address) (lines []string) {
	for {
		for _, emitted := range f.Effects.Take() {
			switch e := emitted.(type) {
			case effect.Finished:
				if e.Purpose == effect.VideoSwitch {
					f.switchers.Switched(f.Now, e.Err)
				}
			case effect.VideoRouted:
				lines = append(lines, fmt.Sprintf("routed %v: %v", e.Camera, e.Err))
			case effect.Deliver:
				answer := e.Message.(messages.AckSelectVideo)
				lines = append(lines, fmt.Sprintf("%v asked for %v and has %v", e.To, answer.Requested, answer.Selected))
			}
		}
		if !f.Effects.Empty() {
			continue
		}
		if f.Turn(0) != port.Request {
			return lines
		}
		f.Port(0).SendRequest(f.Now, f.Devices)
		to := f.Sent(0)[0].To
		reply := parttest.Packet(to, 0x6001, messages.Ack{Of: messages.TypeSelectVideo})
		if to == refuses {
			reply.Message = messages.Nak{Of: messages.TypeSelectVideo}
		}
		request := f.Answer(0, reply).(messages.SelectVideo)
		lines = append(lines, fmt.Sprintf("%v %d>%d", to, request.Source, request.Output))
	}
}

func (f fixture) show(camera, display messages.Address) []string {
	f.switchers.Show(f.Now, camera, display)
	return f.run(0)
}

func TestSwitchersAreSetFromTheCameraOnwardBeforeTheDisplayIsAnswered(t *testing.T) {
	assert.Equal(t, []string{
		"$5001 2>0", "$5002 7>1", "routed $1202: <nil>", "$3002 asked for $1202 and has $1202", "$1202 1>0",
	}, newFixture(t).show(0x1202, second))
}

func TestDisplayLearnsWhichCameraHasTakenOverItsPath(t *testing.T) {
	f := newFixture(t)
	f.show(0x1201, first)
	assert.Equal(t, []string{"$3001 asked for $0000 and has $1201"}, f.show(0, first))
	f.show(0x1202, second)
	assert.Equal(t, []string{"$3001 asked for $0000 and has $1202"}, f.show(0, first))
}

func TestFailedSelectionIsAnsweredWithWhatTheDisplayStillHas(t *testing.T) {
	f := newFixture(t)
	f.show(0x1201, first)
	assert.Equal(t, []string{"routed $1203: it has not been found", "$3001 asked for $1203 and has $1201"}, f.show(0x1203, first))
	f.switchers.Show(f.Now, 0x1202, first)
	assert.Equal(t, []string{
		"$5001 2>0", "routed $1202: SELECT_VIDEO to $5001: refused", "$3001 asked for $1202 and has $0000",
	}, f.run(0x5001), "the output is unknown after a failure")
}

func TestWaitingSelectionIsReplacedAndARepeatedOneRunsOnce(t *testing.T) {
	f := newFixture(t)
	f.switchers.Show(0, 0x1201, first)
	f.switchers.Show(0, 0x1203, second)
	f.switchers.Show(0, 0x1201, first)
	results := slices.DeleteFunc(f.show(0x1202, second), func(line string) bool { return line[0] == '$' })
	assert.Equal(t, []string{"routed $1201: <nil>", "routed $1202: <nil>"}, results)
}

func TestVCRIsRoutedOnlyWhereItIsWiredAndIsRestoredWithItsSwitcher(t *testing.T) {
	f := newFixture(t)
	f.switchers.RouteToVCR(0, 0x1299)
	assert.Empty(t, f.run(0))
	routed := []string{"$5001 1>1", "routed $1201: <nil>", "$1201 1>0"}
	f.switchers.RouteToVCR(f.Now, 0x1201)
	assert.Equal(t, routed, f.run(0))
	f.switchers.Restore(f.Now, 0x5002)
	assert.Empty(t, f.run(0))
	f.switchers.Restore(f.Now, 0x5001)
	assert.Equal(t, routed, f.run(0))
}

func TestResetForgetsTheFeedsAndTheSelectionUnderWay(t *testing.T) {
	f := newFixture(t)
	f.show(0x1201, first)
	f.switchers.Show(f.Now, 0x1202, second)
	f.switchers.Halt()
	f.Port(0).Halt(f.Now)
	assert.Empty(t, f.run(0))
	assert.Equal(t, []string{"$3001 asked for $0000 and has $0000"}, f.show(0, first))
}
