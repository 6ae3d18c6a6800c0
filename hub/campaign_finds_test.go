package hub_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/messages"
)

// Each of these is a kind of fault that the campaign has found.

func TestVotesAreNotHeldUpAfterALateRestart(t *testing.T) {
	r := newRig(t, 1)
	card, camera := r.cardWithVoter()
	r.Run(5 * time.Minute)
	powerCycle(r.master.Node)
	r.start()
	camera.SetFlame(true)
	assert.True(t, r.RunUntil(300*ms, func() bool { return card.Energised()[0] }))
}

func TestDisplayThatTakesNoAlertShowsTheHubAsLost(t *testing.T) {
	r := newRig(t, 1)
	camera := r.camera(0x1201, r.master.Port(1))
	r.start()
	r.master.Port(0).Cable().Lose(ofType(messages.TypeDisplayAlert))
	camera.PowerOff()
	r.Run(20 * second)
	_, known := r.display.Status(0x1201)
	assert.False(t, known, "short frames get through, and must not make a dead camera look healthy")
	r.master.Port(0).Cable().Mend()
	r.await(0x1201, failure, 6*second)
}

func TestAlertsShrinkUntilTheyPassANoisyLine(t *testing.T) {
	r := newRig(t, 1)
	slave := r.slave(0x6002, r.master.Port(1))
	for i := range 60 {
		r.camera(0x1201+messages.Address(i), slave.Port(1+i%6))
	}
	r.start()
	r.master.Port(0).Cable().Lose(func(p messages.Packet) bool {
		alert, _ := p.Message.(messages.DisplayAlert)
		return len(alert) > 16
	})
	slave.PowerOff()
	r.await(0x123C, failure, 20*second)
}
