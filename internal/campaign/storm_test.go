package campaign

import (
	"fmt"
	"math"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
)

// storm lets faults, fires and operators' doings overlap at random, and returns when the last fault has ended.
func (r *run) storm() {
	length, pause := r.between(20*time.Second, 100*time.Second), r.between(500*time.Millisecond, 6*time.Second)
	end := r.Now() + length
	for _, m := range r.members {
		m.PowerOn() // if it was left dead
	}
	for r.Now() < end && r.failure == "" {
		left := end - r.Now()
		pick(r.random, []func(time.Duration){
			r.lineFault, r.lineFault, r.powerCut, r.lateReplies, r.stall, r.fire, r.fire, r.operate, r.transfer,
		})(left)
		r.Run(r.between(0, pause))
	}
	r.checkQueues()
	r.RunUntil(time.Minute, func() bool { return r.faults == 0 })
}

// lasting is from 10 ms to 100 s, each order of magnitude as likely as the next.
func (r *run) lasting(most time.Duration) time.Duration {
	return min(10*time.Millisecond<<r.random.IntN(13)*time.Duration(100+r.random.IntN(144))/100, most)
}

func (r *run) inject(length time.Duration, what string, undo func()) {
	r.note("%s, for %v", what, length)
	r.faults++
	r.injected++
	r.After(length, func() {
		r.note("no more: %s", what)
		r.faults--
		undo()
	})
}

func (r *run) lineFault(left time.Duration) {
	l := pick(r.random, r.lines)
	if l.faulty {
		return
	}
	what, stopSpying := "cut", func() {}
	switch r.random.IntN(4) {
	case 0:
		l.Cut()
		l.isCut = true
	case 1:
		what, left, stopSpying = "jammed", min(left, 20*time.Second), r.spyOn(l)
		l.Jam()
	case 2:
		rate := math.Pow10(-2-r.random.IntN(2)) / float64(1+r.random.IntN(9))
		what, stopSpying = fmt.Sprintf("noisy at %.2g", rate), r.spyOn(l)
		l.SetNoise(rate)
	default:
		percent := pick(r.random, []int{5, 20, 50})
		what = fmt.Sprintf("losing %d%% of frames", percent)
		l.Lose(func(messages.Packet) bool { return r.random.IntN(100) < percent })
	}
	l.faulty = true
	r.inject(r.lasting(left), fmt.Sprintf("cable %v is %s", l, what), func() {
		stopSpying()
		l.Mend()
		l.faulty, l.isCut = false, false
	})
}

// spyOn notices a whole frame on the line that nobody sent.
func (r *run) spyOn(l *line) (stop func()) {
	sent, since := map[string]bool{}, r.Now()
	l.Lose(func(p messages.Packet) bool {
		sent[string(p.AppendBody([]byte{byte(p.Flags)}))] = true
		return false
	})
	var spy testkit.Peer
	spy.Respond = func(p messages.Packet) []byte {
		// A frame that was under way at the start was not seen to be sent, and shows as forged only by a stranger in it.
		vote, isVote := p.Message.(messages.SetRelay)
		hasStranger := r.byAddress[p.From] == nil || isVote && r.byAddress[vote.Voter] == nil
		if spy.Forget(); !sent[string(p.AppendBody([]byte{byte(p.Flags)}))] && (hasStranger || r.Now() > since+frame.MaxWire*(bus.Timing{}).ByteTime()) {
			r.note("noise has forged %v", p)
			r.forged++
			r.forgedAt, r.alarms = r.Now(), nil
		}
		return nil
	}
	port := r.Add(0, &spy, bus.Timing{}).Port(0)
	l.Plug(port)
	return port.Unplug
}

func (r *run) powerCut(left time.Duration) {
	m := pick(r.random, pick(r.random, [][]*member{r.members, r.members, r.hubs}))
	if !m.Powered() {
		return
	}
	m.PowerOff()
	r.excuseAlarms(m)
	// A camera may stay dead through the calm.
	leftDead := m.camera != nil && r.random.IntN(3) == 0
	r.inject(r.lasting(left), fmt.Sprint(m.Name(), " is off"), func() {
		if !leftDead {
			m.PowerOn()
		}
	})
}

func (r *run) lateReplies(left time.Duration) {
	if m := pick(r.random, r.members); m != r.master && m.adapter.Late == 0 {
		m.adapter.Late = r.between(20*time.Millisecond, 300*time.Millisecond)
		r.inject(r.lasting(left), fmt.Sprint(m.Name(), " is late by ", m.adapter.Late), func() { m.adapter.Late = 0 })
	}
}

func (r *run) stall(left time.Duration) {
	m, length := pick(r.random, pick(r.random, [][]*member{r.members, r.hubs})), r.lasting(min(left, 5*time.Second))
	if r.Now() > m.adapter.StalledUntil {
		m.adapter.StalledUntil = r.Now() + length
		r.inject(length, fmt.Sprint(m.Name(), " is stalled"), func() {})
	}
}

// fire lasts a single poll, or a while, or until the next fire at that camera ends.
func (r *run) fire(left time.Duration) {
	m, length := pick(r.random, r.cameras), r.lasting(left)*time.Duration(r.random.IntN(2))
	r.note("fire at %v", m.Name())
	if atMaster, _ := r.master.hub.Status(m.Name()); !m.camera.Flags().Has(frame.Alarm) && !atMaster.IsAlarm() {
		clear(m.shownAt)
	}
	if m.camera.SetFlame(true); r.random.IntN(4) > 0 {
		r.After(length, func() {
			r.note("no more fire at %v", m.Name())
			m.camera.SetFlame(false)
			m.camera.ClearLatch()
		})
	}
}

func (r *run) operate(time.Duration) {
	d, m := pick(r.random, r.displays), pick(r.random, r.cameras)
	switch choice := r.random.IntN(8); {
	case !d.Powered():
	case choice < 3:
		d.display.Acknowledge()
	case choice == 3:
		d.display.ResetAlarm(m.Name())
	case choice == 4 && r.random.IntN(4) == 0:
		target := pick(r.random, r.members).Name()
		r.note("an operator resets %v", target)
		d.display.Call(bus.Call{To: target, Message: messages.ResetDevice})
	case choice > 4:
		r.note("an operator sets the inhibit of %v to %v", m.Name(), choice == 5)
		d.display.Inhibit(m.Name(), choice == 5)
	}
}
