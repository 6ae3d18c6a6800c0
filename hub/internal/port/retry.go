package port

import "github.com/comm485/comm485/bus"

// Every port polls at the same interval, so whatever spoils one reply tends to spoil the next as well: a board that drops
// input on one UART while it sends on another, or a neighbour that is slow to leave the line. A healthy child would then
// fail. So no retry repeats the conditions of the poll that was missed.

// planRetry moves the poll that follows a miss, in time and in the port's order. The first retry comes early and the
// others late, so that a failure is found in about three poll intervals, and a short outage is still no failure.
func (c *Child) planRetry(now, missedAt bus.Time) {
	own, shift := c.port.group.self, c.port.timing.Scale(retryShift)
	if c.misses == 1 {
		c.PollAt(missedAt + own.Intervals().Poll - shift - own.Jitter(shift))
	} else {
		c.PollAt(now + own.Intervals().Poll + own.Jitter(shift))
	}
}

// holdOtherPorts keeps the other ports from polling for as long as the child usually takes to answer. A port that is due
// at this very moment goes ahead: its poll has left before the reply begins, and so holds in a row cannot starve it.
func (c *Child) holdOtherPorts(now bus.Time) {
	g := c.port.group
	hold := max(c.roundTrip+bus.Turnaround, c.port.timing.Scale(shortestHold))
	g.Wake()
	for _, other := range g.ports {
		if other != c.port && !g.IsDue(now, other.number) {
			other.touch()
			other.children.heldUntil = max(other.children.heldUntil, now+min(hold, other.timing.Scale(longestHold)))
		}
	}
}

func (c *Child) isOnLastChance() bool { return c.Alive() && c.misses == MissesToFail-1 }
