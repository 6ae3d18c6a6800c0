package port

import (
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
)

// children is the devices on a port's own line, and whose turn it is to be polled.
type children struct {
	living, failed int
	// nextLiving and nextFailed are kept so that a deadline need not visit every child.
	nextLiving, nextFailed turn
	// failedAfter spreads out the polls of failed children, each of which costs the line a timeout.
	failedAfter bus.Time
	// heldUntil holds back every poll while a child of another port has its last chance to answer.
	heldUntil bus.Time

	// polled is the child whose poll is open, and pollBegan is when that was sent.
	polled    *Child
	pollBegan bus.Time

	// displays has the displays that have been heard here and have not disconnected.
	displays  []*Child
	all       []*Child
	byAddress map[messages.Address]*Child
}

// turn is the next poll of a child. It is due Never if there is no child.
type turn struct {
	child *Child
	due   bus.Time
}

func (t *children) due() bus.Time {
	return min(t.nextLiving.due, max(t.nextFailed.due, t.failedAfter))
}

// planPolls finds who is next. It is called whenever a child's time or health changes.
func (p *Port) planPolls() {
	p.touch()
	t := &p.children
	living, failed := turn{due: bus.Never}, turn{due: bus.Never}
	t.failed = 0
	for _, c := range t.all {
		switch {
		case !c.Alive():
			t.failed++
			if c.pollDue < failed.due {
				failed = turn{c, c.pollDue}
			}
		case c.pollDue < living.due:
			living = turn{c, c.pollDue}
		}
	}
	t.living, t.nextLiving, t.nextFailed = len(t.all)-t.failed, living, failed
}

// AddChild puts a device on the port. It is polled once it has been heard.
func (p *Port) AddChild(address messages.Address) *Child {
	c := &Child{address: address, port: p, unverified: true, alertDue: bus.Never}
	if p.children.byAddress == nil {
		p.children.byAddress = map[messages.Address]*Child{}
	}
	p.children.all = append(p.children.all, c)
	p.children.byAddress[address] = c
	return c
}

// Child returns the device of an address on this port, or nil.
func (p *Port) Child(address messages.Address) *Child {
	if c := p.children.polled; c != nil && c.address == address {
		return c // most frames are the reply to a poll, and this spares them the map
	}
	return p.children.byAddress[address]
}

// Children returns the devices on this port, in the order found. The caller must not change the slice.
func (p *Port) Children() []*Child { return p.children.all }

// HasLiving reports whether a device has answered on the port since the last reset, and still does.
func (p *Port) HasLiving() bool {
	return slices.ContainsFunc(p.children.all, func(c *Child) bool { return c.Alive() && c.confirmed })
}

// HasDisplay reports whether a display answers on the port.
func (p *Port) HasDisplay() bool { return slices.ContainsFunc(p.children.displays, (*Child).Alive) }

// SharedDisplay returns a display that does not have the port to itself, as §3.6 demands, or nil.
func (p *Port) SharedDisplay() *Child {
	if p.HasDisplay() && p.children.living > 1 {
		return p.children.displays[0]
	}
	return nil
}

// NextAlerted returns the display on this port whose alert has been due the longest, and since when.
func (p *Port) NextAlerted() (display *Child, due bus.Time) {
	due = bus.Never
	for _, c := range p.children.displays {
		if c.alertDue < due && c.Alive() && p.group.self.Active() {
			display, due = c, c.alertDue
		}
	}
	return display, due
}

// NextPolled returns the child whose turn it is, and plans its next poll. SendPoll must follow.
func (p *Port) NextPolled(now bus.Time) *Child {
	t := &p.children
	c := t.nextLiving.child
	if t.due() < t.nextLiving.due {
		c = t.nextFailed.child
	}
	t.polled, t.pollBegan = c, now
	if c.Alive() {
		c.PollAt(now + p.group.self.Intervals().Poll)
	} else {
		// The jitter keeps these polls out of step with those of the other ports.
		interval := failedInterval - p.group.self.Jitter(retryShift)
		t.failedAfter = now + interval/time.Duration(t.failed)
		c.PollAt(now + interval)
	}
	return c
}

// SendPoll sends a request to the child that NextPolled returned.
func (p *Port) SendPoll(now bus.Time, request messages.Message) {
	c, wait := p.children.polled, p.timing.ReplyTimeout(0)
	if c.Alive() && c.misses == MissesToFail-1 {
		// A reply that is always a little late would collide with the next poll, and both devices would fail.
		wait *= 2
	}
	if c.Alive() && c.misses >= MissesToFail-1 {
		c.holdOtherPorts(now)
	}
	packet := p.group.self.Packet(c.address, request)
	if request == messages.InitRequest {
		packet = p.group.self.LocalPacket(c.address, request) // routed, it would make a downstream port the hub's uplink
	}
	p.begin(now, transaction{work: Poll, request: packet, wait: wait})
}

// Polled returns the child whose poll is open, or nil.
func (p *Port) Polled() *Child { return p.children.polled }

// EndPoll returns the child whose poll has ended, or nil if it was removed meanwhile.
func (p *Port) EndPoll() *Child {
	c := p.children.polled
	p.children.polled = nil
	return c
}

// CountPoll counts a miss if the child has not been heard since its poll was
// sent. It reports whether that was the miss at which the child fails.
func (c *Child) CountPoll(now bus.Time, answered bool) (fails bool) {
	began := c.port.children.pollBegan
	if answered {
		c.grace, c.roundTrip = Grace{}, now-began
	}
	if c.heard > began || c.heard == began && answered {
		return false
	}
	c.misses++
	if c.Alive() {
		c.planRetry(now, began)
	}
	return c.misses >= MissesToFail && c.Alive() && !c.grace.Covers(began)
}
