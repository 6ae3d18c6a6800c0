package campaign

import (
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
)

// fire lasts a single poll, or a while, or until the next fire at that camera ends. Some leave the camera's latch for an operator.
func (r *run) fire(left time.Duration) {
	m := pick(r.random, r.cameras)
	r.light(m)
	if r.oneIn(4) {
		return
	}
	r.hold(r.lasting(left)*time.Duration(r.random.IntN(2)), func() {
		r.putOut(m)
		if !r.oneIn(6) {
			r.clearLatch(m)
		}
	})
}

func (r *run) flicker(m *member, length time.Duration) {
	r.light(m)
	r.hold(length, func() { r.endAlarms([]*member{m}) })
}

func (r *run) light(m *member) {
	r.note("fire at %v on %v", m.Name(), m.uplinks)
	m.truth.SetFlame(true)
	m.camera.SetFlame(true)
}

func (r *run) putOut(m *member) {
	r.note("no more fire at %v on %v", m.Name(), m.uplinks)
	m.truth.SetFlame(false)
	m.camera.SetFlame(false)
}

func (r *run) clearLatch(m *member) {
	r.note("the latch of %v is cleared", m.Name())
	m.truth.ReleaseLatch()
	m.camera.ClearLatch()
}

// operate is an operator's command. The model learns of it from the wire, if it arrives.
func (r *run) operate(time.Duration) {
	d, camera := pick(r.random, r.displays), pick(r.random, r.cameras).Name()
	switch choice := r.random.IntN(20); {
	case !d.Powered():
	case choice < 4:
		r.acknowledge(d)
	case choice < 7:
		r.acknowledge(d, camera)
	case choice < 10:
		r.note("an operator at %v resets the alarm of %v", d.Name(), camera)
		d.screen.resetAlarm(camera)
	case choice < 12:
		r.forget(d, camera)
	case choice == 12:
		target := pick(r.random, r.members).Name()
		r.note("an operator at %v resets %v", d.Name(), target)
		d.screen.terminal().Call(bus.Call{To: target, Message: messages.ResetDevice})
	default:
		r.inhibit(d, camera, choice < 15)
	}
}

func (r *run) acknowledge(d *member, addresses ...messages.Address) {
	if d.Powered() {
		r.note("an operator at %v acknowledges %v", d.Name(), addresses)
		d.screen.acknowledge(addresses...)
	}
}

func (r *run) inhibit(d *member, device messages.Address, on bool) {
	if d.Powered() {
		r.note("an operator at %v sets the inhibit of %v to %v", d.Name(), device, on)
		d.screen.terminal().Inhibit(device, on)
	}
}

func (r *run) forget(d *member, device messages.Address) {
	if d.Powered() {
		r.note("an operator at %v says to forget %v", d.Name(), device)
		d.screen.forget(device)
	}
}

// removeDoubts has an operator repeat a list or an inhibit that may not have got through. It reports whether there was one.
func (r *run) removeDoubts() bool {
	if r.model.ListInDoubt() {
		r.importList(r.lists.latest)
		return true
	}
	inDoubt := r.model.InhibitsInDoubt()
	for _, device := range inDoubt {
		if r.oneIn(3) {
			r.inhibit(pick(r.random, r.displays), device, r.oneIn(4))
		}
	}
	return len(inDoubt) > 0
}
