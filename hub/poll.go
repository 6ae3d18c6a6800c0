package hub

import (
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

const (
	missesToFail = 3
	// A failed device is polled once soon, since many failures are brief, and then slowly.
	firstFailedPoll = time.Second
	failedInterval  = 5 * time.Second
	// displayWatch is how long a display may be silent before it is polled (§3.6).
	displayWatch = 30 * time.Second
)

// child is a device as seen on one port of this hub.
type child struct {
	device *device
	port   *port
	// flags are from its last frame. Ready is clear once it has failed here.
	flags  frame.Flags
	heard  bus.Time
	misses int
	due    bus.Time
	rate   messages.ErrorRate
	// confirmed: it has been heard on this port since the hub's last reset.
	confirmed bool
	// warned: its loss has been reported as that of a redundant path.
	warned bool
	// hearsay: a single frame is all there has ever been of it.
	hearsay bool

	initState         // of a slave hub
	outbox    *outbox // of a display
}

func (c *child) address() messages.Address { return c.device.address() }

func (c *child) alive() bool { return c.flags.Has(frame.Ready) }

func (c *child) isDisplay() bool { return c.address().Class() == messages.ClassDisplay }

func (c *child) schedule(at bus.Time) {
	c.due = at
	c.port.poller.plan()
}

func (c *child) pollSoon() {
	if !c.device.left {
		c.port.poller.failedAfter = 0
		c.schedule(c.port.hub.now)
	}
}

// hear takes the flags of a frame from the child.
func (c *child) hear(flags frame.Flags) {
	h := c.port.hub
	if flags.Has(frame.Alarm) {
		flags |= frame.Ready // whatever else ails it, its alarm counts
	}
	if !flags.Has(frame.Ready) || c.device.left {
		return
	}
	was := c.flags
	c.flags, c.heard, c.misses, c.confirmed, c.hearsay = flags, h.now, 0, true, false
	if c.isDisplay() {
		c.schedule(h.now + displayWatch)
	} else if !was.Has(frame.Ready) {
		c.schedule(h.now)
	}
	if b := c.device.branch; b != nil {
		b.hearFlags(flags)
	}
	if flags != was {
		h.merge(c.device)
	}
	if !was.Has(frame.Ready) {
		h.pathRestored(c)
	}
}

func (c *child) miss() {
	if c.misses++; c.misses >= missesToFail && c.alive() {
		c.fail()
	}
}

func (c *child) fail() {
	h := c.port.hub
	c.flags &^= frame.Ready | frame.Alarm
	c.schedule(h.now + firstFailedPoll)
	h.merge(c.device)
	if b := c.device.branch; b != nil {
		b.pathFailed(c)
	}
	h.directPathLost(c)
	if c.hearsay {
		h.disown(c.device)
	}
}

// poller is the task of polling a port's children.
type poller struct {
	port           *port
	living, failed int
	// The times are copied from the children, to spare every Deadline a visit to them.
	nextLiving, nextFailed turn
	// failedAfter spreads out the polls of failed children, each of which costs a timeout.
	failedAfter bus.Time

	polled *child
	began  bus.Time
}

// turn is the next poll of a child. It is due Never if there is no child.
type turn struct {
	child *child
	due   bus.Time
}

// plan finds who is next. It is called whenever a child's time or health changes.
func (t *poller) plan() {
	t.living, t.failed, t.nextLiving, t.nextFailed = 0, 0, turn{due: bus.Never}, turn{due: bus.Never}
	for _, c := range t.port.children {
		next, count := &t.nextLiving, &t.living
		if !c.alive() {
			next, count = &t.nextFailed, &t.failed
		}
		*count++
		if c.due < next.due {
			*next = turn{c, c.due}
		}
	}
}

func (t *poller) due() bus.Time { return min(t.nextLiving.due, max(t.nextFailed.due, t.failedAfter)) }

func (t *poller) begin() exchange {
	h := t.port.hub
	c := t.nextLiving.child
	if t.due() < t.nextLiving.due {
		c = t.nextFailed.child
	}
	t.polled, t.began = c, h.now
	if c.alive() {
		c.schedule(h.now + h.config.PollInterval)
	} else {
		t.failedAfter = h.now + failedInterval/time.Duration(t.failed)
		c.schedule(h.now + failedInterval)
	}
	var request messages.Message = messages.StatusRequest
	if b := c.device.branch; b != nil {
		request = b.request(c)
	}
	wait := t.port.timing.ReplyTimeout(0)
	if c.alive() && c.misses == missesToFail-1 {
		wait *= 2 // a reply that is always a little late would else meet the next poll, and fail both devices
	}
	return exchange{request: h.packet(c.address(), request), wait: wait}
}

func (t *poller) end(reply messages.Packet) {
	c := t.polled
	if c == nil {
		return // it was dropped meanwhile
	}
	t.polled = nil
	if b := c.device.branch; b != nil {
		b.answered(c, t.port.current.request.Message, reply)
	}
	if c.heard < t.began || c.heard == t.began && reply.Message == nil {
		c.miss()
	}
}
