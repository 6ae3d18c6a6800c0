package survey

import (
	"time"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

const (
	// latchPrecision is how closely a camera must be polled for its alarm to be timed.
	latchPrecision = time.Second
	// leastLatch is the shortest latch time whose multiples are rarely hit by chance.
	leastLatch = 10 * time.Second
)

// latches times the alarms that end by themselves. The line does not show the flame. But a latch that counted from the
// start of the alarm would end it after a whole number of latch times, and trip again if the flame were still there.
type latches struct {
	ledger
	cameras map[place]*latch
}

type latch struct {
	time    time.Duration // the setting, or zero
	heardAt time.Time
	alarm   bool
	// roseAt is the start of an alarm that is being timed. fellAt is the end of one that lasted just the latch time.
	roseAt, fellAt time.Time
	// whole counts the alarms that lasted twice the latch time, or a greater multiple.
	whole int
}

func newLatches(l ledger) latches { return latches{l, map[place]*latch{}} }

func (l latches) see(f heard) {
	if c := l.cameras[f.receiver()]; c != nil && (f.kind == messages.TypeSetRelay || f.kind == messages.TypeResetDevice || f.kind == messages.TypeCamThresh) {
		c.roseAt = time.Time{}
		if f.kind == messages.TypeCamThresh {
			c.time = 0
		}
	}
	if f.Sent || f.From.Class() != messages.ClassCamera || f.kind == messages.TypePing {
		return
	}
	c, alarm := entry(l.cameras, f.sender()), f.Flags.Has(frame.Alarm)
	if settings, ok := f.Message.(messages.CamThresh); ok {
		c.time = time.Duration(settings.Values[11]) * time.Second
	}
	switch lasted := f.Start.Sub(c.roseAt); {
	case c.time == 0 || f.Start.Sub(c.heardAt) > latchPrecision:
		c.roseAt = time.Time{}
	case alarm && !c.alarm:
		if f.Start.Sub(c.fellAt) < 2*latchPrecision {
			l.note(itemLatch, Contradicted, f.From, f.Wire, "an alarm ended after the latch time of %v, and began again at once", c.time)
		}
		c.roseAt = f.Start
	case alarm || !c.alarm || c.roseAt.IsZero():
	case (lasted - c.time).Abs() <= latchPrecision:
		c.fellAt = f.Start
	case c.time >= leastLatch && lasted > c.time && (lasted-lasted.Round(c.time)).Abs() <= latchPrecision/2:
		// The camera may have tripped again between two polls. A flame can also last just that long, but hardly twice.
		c.whole++
		verdict := NotTested
		if c.whole > 1 {
			verdict = Contradicted
		}
		l.note(itemLatch, verdict, f.From, f.Wire, "with a latch time of %v, %d of its alarms lasted a whole multiple of that", c.time, c.whole)
	case lasted > c.time && lasted%c.time > 2*latchPrecision && lasted%c.time < c.time-2*latchPrecision:
		l.note(itemLatch, Confirmed, f.From, f.Wire, "with a latch time of %v, an alarm ended by itself after %v", c.time, rounded(lasted))
	}
	c.alarm, c.heardAt = alarm, f.Start
}
