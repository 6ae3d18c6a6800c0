package survey

import (
	"errors"
	"fmt"
	"time"

	"github.com/comm485/comm485/discovery"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

const (
	// Discovery ends after quietPasses in a row with no new device and no collision, or after maxPasses.
	quietPasses = 3
	maxPasses   = 24
	benchPause  = 200 * time.Millisecond
)

// checkBenchIsFree looks for a hub that owns the line in silence, as a master does a display's port. It asks as a
// display, because a hub would take discovery by another hub for a wiring fault.
func (n *Node) checkBenchIsFree() {
	n.askHub(assumed, func(reply heard) {
		if reply.From == messages.MasterHub || reply.Flags.Has(frame.Active) {
			n.abandon(fmt.Errorf("this line is a port of %s, which is running, and not a bench", reply.From.Describe()), true)
		}
		n.addDevices(reply.From)
	})
	// The hub is forgotten again unless the survey was abandoned: one that has not been started has nobody to leave.
	n.then(func() { n.hub = 0 })
}

// discover finds the devices that no hub has found since they were powered. Without CONTROLLER_RESET and UR_FOUND,
// each answers in every pass, in a new slot, so those that collide in one pass are heard in another.
func (n *Node) discover() {
	n.tell("looking for devices")
	pass := func(d dialect, done func(heard)) {
		e := n.request(messages.Everyone, messages.RUThere, done)
		e.request.Flags = frame.Ready // so that no hub routes it (§5.2)
		e.dialect, e.attempts, e.wait = d, 1, discovery.Window(n.config.Timing)+n.config.Timing.Gap()
		n.garbled = false
		n.start(e)
	}
	passes, quiet, answered := 0, 0, false
	var again func()
	again = func() {
		known := len(n.flags)
		pass(assumed, func(heard) {
			answered = answered || n.garbled
			passes++
			quiet++
			if n.garbled || len(n.flags) > known {
				quiet = 0
			}
			if quiet < quietPasses && passes < maxPasses {
				n.then(again)
			}
		})
	}
	// A device with another dialect hears none of that. The judge needs several of its replies, to rule out noise.
	var steps []func()
	for d := senderFirst; d <= lastDialect(); d++ {
		steps = append(steps, func() {
			pass(d, func(heard) {
				for i := 0; n.garbled && i < sameBadFrames; i++ {
					answered = true
					n.then(func() { pass(d, nil) })
				}
			})
		})
	}
	n.then(append(steps, func() {
		if len(n.devices) == 0 && !answered {
			n.abandon(errors.New("no device answers: check the wiring, and power the devices off and on, or name them"), false)
		}
	})...)
	again()
}

// watchBench polls the cameras closely enough to time an alarm.
func (n *Node) watchBench() {
	cameras := n.answering(messages.ClassCamera)
	if len(cameras) == 0 || n.config.Watch == 0 {
		return
	}
	n.tell("watching for %v: now is the time for a test flame", n.config.Watch)
	n.repeat(0, benchPause, func() {
		n.each(cameras, func(camera messages.Address) { n.ask(camera, messages.StatusRequest, nil) })
	})
}
