package port

import (
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/messages"
)

// MissesToFail is how many polls in a row a child may miss before it has failed.
const MissesToFail = 3

// Child is a device on a port's own line (§2.3.3), as that port sees it.
type Child struct {
	address messages.Address
	// flags are those of its last frame. Ready is clear once it has failed on this port.
	flags frame.Flags
	// confirmed is set once it has been heard on this port since the hub's last reset.
	confirmed bool
	// unverified is set while a single frame, which noise may have forged, is all that was heard of it here.
	unverified bool
	rate       messages.ErrorRate
	misses     int
	grace      Grace
	pollDue    bus.Time
	heard      bus.Time
	// roundTrip is how long its last answered poll took.
	roundTrip time.Duration
	// alertDue is when a display has an alert waiting.
	alertDue bus.Time
	port     *Port
}

// Address returns the child's address.
func (c *Child) Address() messages.Address { return c.address }

// Port returns the port that the child is on.
func (c *Child) Port() *Port { return c.port }

// Flags returns the flags of the child's last frame, without ready and alarm if it has failed.
func (c *Child) Flags() frame.Flags { return c.flags }

// Alive reports whether the child answers on this port.
func (c *Child) Alive() bool { return c.flags.Has(frame.Ready) }

// IsDisplay reports whether the child is a display, which talks without being polled.
func (c *Child) IsDisplay() bool { return c.address.Class() == messages.ClassDisplay }

// Confirmed reports whether the child has been heard on this port since the hub's last reset.
func (c *Child) Confirmed() bool { return c.confirmed }

// Unconfirm makes Confirmed false until the child is next heard.
func (c *Child) Unconfirm() {
	c.port.touch()
	c.confirmed = false
}

// Misses returns how many polls in a row the child has missed.
func (c *Child) Misses() int { return c.misses }

// Unverified reports whether a single frame is all that was heard of the device on this port.
func (c *Child) Unverified() bool { return c.unverified }

// Verify records that the child is no mere noise.
func (c *Child) Verify() { c.unverified = false }

// BetterThan reports whether frames for a device should take this path rather than the other.
func (c *Child) BetterThan(other *Child) bool {
	switch {
	case c.Alive() != other.Alive():
		return c.Alive()
	case c.IsDisplay():
		return c.heard > other.heard // the display may have been moved
	}
	return c.misses < other.misses
}

// Hear records a frame from the child. The flags must include ready.
func (c *Child) Hear(now bus.Time, flags frame.Flags) {
	wasAlive := c.Alive()
	c.flags, c.heard, c.misses = flags, now, 0
	c.confirmed = true
	switch displays := &c.port.children.displays; {
	case c.IsDisplay():
		if !slices.Contains(*displays, c) {
			*displays = append(*displays, c)
		}
		c.PollAt(now + displayWatch)
	case !wasAlive:
		c.PollAt(now)
	}
}

// Fail records that the child has stopped answering.
func (c *Child) Fail(now bus.Time) {
	c.flags &^= frame.Ready | frame.Alarm
	c.PollAt(now + firstFailedPoll)
}

// Depart stops the polls of a child that has sent DISCONNECT.
func (c *Child) Depart() {
	c.flags &^= frame.Ready | frame.Alarm
	c.detachDisplay()
	c.PollAt(bus.Never)
}

// Remove takes the child off its port.
func (c *Child) Remove() {
	c.port.touch()
	children := &c.port.children
	children.all = slices.DeleteFunc(children.all, func(other *Child) bool { return other == c })
	delete(children.byAddress, c.address)
	c.flags = 0
	c.detachDisplay()
	if children.polled == c {
		children.polled = nil
	}
	c.port.planPolls()
}

func (c *Child) detachDisplay() {
	children := &c.port.children
	if i := slices.Index(children.displays, c); i >= 0 {
		children.displays = slices.Delete(children.displays, i, i+1)
		c.alertDue = bus.Never
		c.port.group.effects.Emit(effect.DisplayGone{Display: c.address, Port: c.port.number})
	}
}

// PollAt sets the time of the child's next poll.
func (c *Child) PollAt(at bus.Time) {
	c.port.touch()
	c.pollDue = at
	c.port.planPolls()
}

// PollNow polls the child at once, even if it has failed and others have too.
func (c *Child) PollNow(now bus.Time) {
	c.port.children.failedAfter = 0
	c.PollAt(now)
}

// SetAlertDue says when a display wants the line for an alert.
func (c *Child) SetAlertDue(at bus.Time) {
	c.port.touch()
	c.alertDue = at
}
