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

// after defers an action, which a reset of the hub cancels.
func (h *Hub) after(delay time.Duration, do func()) {
	at, epoch := h.now+delay, h.epoch
	i := len(h.timers)
	for i > 0 && h.timers[i-1].at > at {
		i--
	}
	h.timers = slices.Insert(h.timers, i, timer{at, func() {
		if h.epoch == epoch {
			do()
		}
	}})
}
