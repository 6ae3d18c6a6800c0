package hub

import (
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
)

type timer struct {
	at bus.Time
	do func()
}

// timers are deferred actions, soonest first.
type timers []timer

func (t timers) next() bus.Time {
	if len(t) == 0 {
		return bus.Never
	}
	return t[0].at
}

func (t *timers) run(now bus.Time) {
	for t.next() <= now {
		do := (*t)[0].do
		*t = (*t)[1:]
		do()
	}
}

func (t *timers) add(at bus.Time, do func()) {
	i := len(*t)
	for i > 0 && (*t)[i-1].at > at {
		i--
	}
	*t = slices.Insert(*t, i, timer{at, do})
}

// after defers an action, which a reset of the hub cancels.
func (h *Hub) after(delay time.Duration, do func()) {
	epoch := h.epoch
	h.timers.add(h.now+delay, func() {
		if h.epoch == epoch {
			do()
		}
	})
}
