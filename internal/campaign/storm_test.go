package campaign

import (
	"time"

	"github.com/comm485/comm485/internal/campaign/model"
)

// longestCalm leaves time for every device to be polled again, and then for a forged frame to be put right.
const longestCalm = 2 * model.ContactBound

// searchTime is how long hubd's master has to find what a strict hub has missed, before an engineer steps in.
const searchTime = 50 * time.Second

// action begins something that ends within the time that is left of the storm, unless it is a plot.
type action func(left time.Duration)

// drawActions picks what a storm is made of. Faults excuse a display for as long
// as they last, so the storms that have few kinds of them are judged most strictly.
func (r *run) drawActions() []action {
	faults := []action{r.lineFault, r.lineFault, r.powerCut, r.lateReplies, r.stall, r.diskFault}
	doings := []action{r.fire, r.fire, r.operate, r.operate, r.transfer, r.changeList, r.strayFrame}
	actions := []action{r.fire}
	leaveOut := pick(r.random, []int{0, 0, 0, 2, 3, 4})
	for _, fault := range faults {
		if r.random.IntN(4) >= leaveOut {
			actions = append(actions, fault)
		}
	}
	if len(r.pairs) > 0 {
		actions = append(actions, r.pairFault)
	}
	for _, doing := range doings {
		if !r.oneIn(3) {
			actions = append(actions, doing)
		}
	}
	return actions
}

// storm lets faults, fires, plots and operators' actions overlap at random, and returns when the last has ended.
func (r *run) storm() {
	r.note("a storm begins")
	if r.oneIn(40) {
		r.forgeFrame()
	}
	end, pause := r.Now()+r.between(20*time.Second, 100*time.Second), r.between(500*time.Millisecond, 6*time.Second)
	for _, m := range r.cameras {
		if r.oneIn(2) {
			r.powerOn(m) // if it was left dead
		}
	}
	actions := r.drawActions()
	switch r.random.IntN(5) {
	case 0, 1: // A plot by itself leaves the least room for excuses.
		pick(r.random, r.plots())()
		end = r.Now()
	case 2, 3:
		pick(r.random, r.plots())()
	}
	for r.Now() < end && !r.failed() {
		pick(r.random, actions)(end - r.Now())
		r.Run(min(r.between(0, pause), end-r.Now()))
	}
	r.checkQueues()
	for r.unfinished > 0 && !r.failed() {
		r.Run(time.Second)
	}
	if r.oneIn(16) { // With no further faults, the hubs have no excuse for not putting it right.
		r.forgeFrame()
		r.Run(2 * time.Second)
	}
}

// calm lasts until every display and relay must show the truth. Then an operator may acknowledge everything, which must show too.
func (r *run) calm() {
	r.note("the faults are over")
	r.settle()
	if r.oneIn(3) {
		r.acknowledge(pick(r.random, r.displays))
		r.Run(time.Second)
		r.settle()
	}
}

func (r *run) settle() {
	giveUp, resetAt := r.Now()+longestCalm, r.Now()+searchTime
	for !r.failed() {
		r.Run(time.Second)
		r.model.Advance()
		if r.Now() > resetAt && r.model.NeedsReset() {
			r.resetForStrictHubs()
			resetAt = r.Now() + searchTime
		}
		check, reason := model.ContactCheck, r.model.Unsettled()
		if r.removeDoubts() {
			reason = "an operator's list or inhibit has not got through"
		}
		if r.transfers > 0 {
			check, reason = model.TransferCheck, "a transfer has not ended"
		}
		if reason == "" {
			break
		}
		if r.Now() > giveUp {
			r.model.Fail(check, "the site does not settle: %s", reason)
			return
		}
	}
	r.look()
	r.model.CheckAgreement()
	for _, d := range r.displays {
		d.screen.lookBack()
	}
}

// hold calls do after a while, and keeps the storm from ending before that.
func (r *run) hold(delay time.Duration, do func()) {
	r.unfinished++
	r.After(delay, func() {
		r.unfinished--
		do()
	})
}

// lasting is from 10 ms to 100 s, each order of magnitude as likely as the next.
func (r *run) lasting(most time.Duration) time.Duration {
	return min(10*time.Millisecond<<r.random.IntN(13)*time.Duration(100+r.random.IntN(144))/100, most)
}
