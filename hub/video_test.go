package hub_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

type routes = devlist.Outputs

// newVideoRig chains two switchers. Output 2 leads to the display, and output 3 to the VCR.
func newVideoRig(t *testing.T) (r *rig, far, near sim.Switcher) {
	r = newRig(t, 1)
	slave := r.slave(0x6002, r.master.Port(1))
	far, near = r.AddSwitcher(0x5001), r.AddSwitcher(0x5002)
	r.join(slave.Port(1), far.Port(0))
	r.join(r.master.Port(2), near.Port(0))
	r.camera(0x1201, slave.Port(2))
	r.camera(0x1202, slave.Port(2))
	r.start()
	loop := devlist.Loop(0x5002)
	r.importList(
		devlist.Device{Address: 0x1201, Video: routes{devlist.Input(0x5001, 7)}},
		devlist.Device{Address: 0x1202, Video: routes{devlist.Input(0x5002, 16)}},
		devlist.Device{Address: 0x1203, Video: routes{devlist.Input(0x5002, 1)}},
		devlist.Device{Address: 0x5001, Video: routes{loop, loop, loop, loop}},
		devlist.Device{Address: 0x5002, Video: routes{2: devlist.Display(0x3001), 3: devlist.VCR}},
	)
	return r, far, near
}

func (r *rig) selectVideo(camera messages.Address) (answer messages.AckSelectVideo) {
	r.t.Helper()
	done := false
	r.display.Call(bus.Call{To: 0x6001, Message: messages.SelectVideo{Source: uint16(camera)}, Attempts: 20, Done: func(p messages.Packet, _ error) {
		answer, done = p.Message.(messages.AckSelectVideo)
	}})
	require.True(r.t, r.RunUntil(5*second, func() bool { return done }))
	require.Equal(r.t, camera, answer.Requested)
	return answer
}

func TestVideoIsRoutedThroughChainedSwitchers(t *testing.T) {
	r, far, near := newVideoRig(t)
	r.configure(0x1201, "video-off-at-start", "on")
	r.mustAsk(0x1201, messages.ResetDevice)
	require.False(t, r.Camera(0x1201).VideoOn())
	assert.Zero(t, r.selectVideo(0).Selected)

	assert.Equal(t, messages.Address(0x1202), r.selectVideo(0x1202).Selected)
	assert.Equal(t, messages.SwitcherInfo{2: 16}, near.Inputs())
	assert.Equal(t, messages.Address(0x1201), r.selectVideo(0x1201).Selected)
	assert.Equal(t, messages.SwitcherInfo{2: 7}, far.Inputs())
	assert.Equal(t, messages.SwitcherInfo{}, near.Inputs())
	for _, unknown := range []messages.Address{0, 0x1203, 0x1FFF} {
		assert.Equal(t, messages.Address(0x1201), r.selectVideo(unknown).Selected)
	}
	assert.True(t, r.Camera(0x1201).VideoOn())

	far.PowerOff()
	r.Run(2 * second)
	far.PowerOn()
	r.Run(6 * second)
	assert.Equal(t, messages.SwitcherInfo{2: 7}, far.Inputs(), "a switcher that lost power is set again")
	near.PowerOff()
	assert.Zero(t, r.selectVideo(0x1202).Selected, "a switch that was not confirmed is not claimed")
}

func TestVideoLoopIsAnErrorAndSwitchesNothing(t *testing.T) {
	r, far, _ := newVideoRig(t)
	r.importList(
		devlist.Device{Address: 0x1201, Video: routes{devlist.Input(0x5001, 7)}},
		devlist.Device{Address: 0x5001, Video: routes{devlist.Loop(0x5002)}},
		devlist.Device{Address: 0x5002, Video: routes{devlist.Loop(0x5001)}},
	)
	assert.Zero(t, r.selectVideo(0x1201).Selected)
	assert.ErrorIs(t, eventsOf[hub.VideoRouted](r, 0)[0].Err, devlist.ErrLoop)
	assert.Equal(t, messages.SwitcherInfo{}, far.Inputs())
}
