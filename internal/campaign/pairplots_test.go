package campaign

import (
	"slices"
	"time"
)

// plotStaleStandby ends an acknowledged alarm and begins another while the standby hears nothing of it, and then kills the active.
func (r *run) plotStaleStandby() {
	p, length := r.pairs[0], 3*r.bounds.News+30*time.Second
	driver := p.machines[0]
	_, voters := r.voters(canTrip)
	blind := func(standby *member) {
		p.cutLink(length)
		p.cutOff(standby, 6*r.pollInterval+4*time.Second, p.random.Perm(len(p.machines[0].ports))...)
	}
	r.perform("the standby takes over with old news",
		then(r.aWhile(), func() { r.lightAll(voters[:1]) }),
		then(2*time.Second, func() { r.acknowledge(pick(r.random, r.displays), voters[0].Name()) }),
		then(time.Second, func() {
			if p.driver != nil {
				driver = p.driver
				pick(p.random, []func(){
					func() { p.cutLink(length) },
					func() { p.kill(p.other(p.driver), length/2) },
					func() { p.cutLink(length); p.cutAdapters(p.other(p.driver), length/3) },
					func() { blind(p.other(p.driver)) },
					func() { blind(p.other(p.driver)) },
				})()
			}
		}),
		then(3*r.pollInterval+time.Second, func() { r.endAlarms(voters[:1]) }),
		then(3*r.pollInterval+time.Second, func() { r.lightAll(voters[:min(p.random.IntN(4), 1)]) }),
		then(0, func() { p.kill(driver, r.between(5*time.Second, 40*time.Second)) }),
	)
}

// plotBothActive gives each machine lines that the other lacks, with no link, and then lets them meet.
func (r *run) plotBothActive() {
	r.note("a plot begins: both machines of a pair become active")
	p := pick(r.pairing, r.pairs)
	p.cutLink(r.between(5*time.Second, 30*time.Second))
	length := r.between(2*time.Second, 20*time.Second)
	for port := range p.machines[0].ports {
		p.cutOff(pick(p.random, p.machines[:]), length+r.between(0, 3*time.Second), port)
	}
}

// plotBriefFireAtTakeover stops the active machine soon after it has learnt of an alarm.
func (r *run) plotBriefFireAtTakeover() {
	p, wait := pick(r.pairing, r.pairs), r.between(0, 2*r.pollInterval)
	if hub := p.machines[0]; p.random.IntN(2) == 0 { // The alarm must then wait, since the way up is out of order.
		wait += 4 * r.pollInterval
		for _, l := range slices.Concat(hub.uplinks, r.displays[0].uplinks)[:max(len(hub.uplinks), 1)] {
			r.loseFrames(l, 100, wait+3*time.Second)
		}
	}
	r.perform("the active machine stops with an alarm in its hands",
		then(wait, func() {
			for _, m := range r.cameras {
				if m.isBelow(p.machines[0]) {
					r.flicker(m, 0)
				}
			}
		}),
		p.takeOver,
	)
}
