package campaign

import (
	"fmt"
	"math"
	"time"

	"github.com/comm485/comm485/messages"
)

const longestStall = 5 * time.Second

// inject counts a fault that has begun, and undoes it after its length.
func (r *run) inject(length time.Duration, what string, undo func()) {
	r.note("%s, for %v", what, length)
	r.tally.faults++
	r.hold(length, func() {
		r.note("no more: %s", what)
		undo()
	})
}

func (r *run) lineFault(left time.Duration) {
	l, length := pick(r.random, r.lines), r.lasting(left)
	if l.faulty {
		return
	}
	var what string
	switch r.random.IntN(4) {
	case 0:
		r.cutLine(l, length)
		return
	case 1:
		what, length = "jammed", min(length, 20*time.Second)
		l.garble(r.Now() + length)
		l.Jam()
		r.injectOnLine(l, length, what, l.truth.Jam())
		return
	case 2:
		rate := math.Pow10(-2-r.random.IntN(2)) / float64(1+r.random.IntN(9))
		what = fmt.Sprintf("noisy at %.2g", rate)
		l.garble(r.Now() + length)
		l.SetNoise(rate)
	default:
		r.loseFrames(l, pick(r.random, []int{5, 20, 50}), length)
		return
	}
	r.injectOnLine(l, length, what, l.truth.Spoil())
}

func (r *run) loseFrames(l *line, percent int, length time.Duration) {
	if !l.faulty {
		l.Lose(func(messages.Packet) bool { return r.random.IntN(100) < percent })
		r.injectOnLine(l, length, fmt.Sprintf("losing %d%% of frames", percent), l.truth.Spoil())
	}
}

func (r *run) cutLine(l *line, length time.Duration) {
	if !l.faulty {
		l.truth.SetCut(true)
		l.Cut()
		r.injectOnLine(l, length, "cut", func() { l.truth.SetCut(false) })
	}
}

func (r *run) injectOnLine(l *line, length time.Duration, what string, tellModel func()) {
	l.faulty = true
	r.inject(length, fmt.Sprintf("cable %v is %s", l, what), func() {
		tellModel()
		l.Mend()
		l.faulty, l.mendedAt = false, r.Now()
	})
}

// powerCut may leave a camera dead through the calm.
func (r *run) powerCut(left time.Duration) {
	m := pick(r.random, pick(r.random, [][]*member{r.members, r.members, r.hubs}))
	if m.camera != nil && r.oneIn(3) {
		r.powerOff(m)
	} else {
		r.cutPower(m, r.lasting(left))
	}
}

func (r *run) cutPower(m *member, length time.Duration) {
	switch {
	case !m.Powered():
	case m.machine != nil:
		m.pair.cutPower(length)
	default:
		r.powerOff(m)
		r.hold(length, func() { r.powerOn(m) })
	}
}

func (r *run) powerOff(m *member) {
	if !m.Powered() {
		return
	}
	r.note("%v on %v loses power", m.Name(), m.uplinks)
	r.tally.faults++
	m.truth.PowerOff()
	m.PowerOff()
	m.disk.life++
	for _, end := range m.atPowerOff {
		end()
	}
	m.atPowerOff = nil
}

func (r *run) powerOn(m *member) {
	if !m.Powered() {
		r.note("%v on %v gets power", m.Name(), m.uplinks)
		m.truth.PowerOn()
		m.PowerOn()
	}
}

func (r *run) lateReplies(left time.Duration) {
	m := pick(r.random, r.members)
	if m == r.master || m.adapter.Late != 0 {
		return
	}
	late, mend := r.between(20*time.Millisecond, 300*time.Millisecond), m.truth.Lag()
	length := r.lasting(left)
	setLate := func(late time.Duration) {
		for _, one := range m.allMachines() {
			one.adapter.Late = late
		}
	}
	setLate(late)
	for _, l := range m.ports {
		l.laggedUntil = max(l.laggedUntil, r.Now()+length)
	}
	r.inject(length, fmt.Sprint(m.Name(), " is late by ", late), func() {
		setLate(0)
		r.hold(late, mend)
	})
}

func (r *run) stall(left time.Duration) {
	m, length := pick(r.random, pick(r.random, [][]*member{r.members, r.hubs})), r.lasting(min(left, longestStall))
	if m.machine != nil {
		m.pair.stall(pick(r.pairing, m.allMachines()), length)
	} else if r.Now() > m.adapter.StalledUntil {
		m.adapter.StalledUntil = r.Now() + length
		r.inject(length, fmt.Sprint(m.Name(), " is stalled"), m.truth.Stall())
	}
}
