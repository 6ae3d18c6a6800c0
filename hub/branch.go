package hub

import (
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/routing"
)

const (
	// initAgain is for a slave hub that stays inactive, or that refuses.
	initAgain = 6 * time.Second
	// listGrace is how long the devices behind a hub that answers count as
	// alive without news of them. It is enough for that hub to restart.
	listGrace = 8 * time.Second
)

// initState is how far INIT_REQUEST has got on one path to a slave hub (§4.2.39).
type initState struct {
	inited, refused bool
	initAt          bus.Time
}

// branch is a slave hub on one or more of our ports, and what lies behind it.
type branch struct {
	hub      *Hub
	device   *device
	members  []*device
	follower routing.Follower
	// reader is the path that carries the lists. The others get STATUS_REQUEST.
	reader *child

	active bool // it has finished its discovery
	listed bool // and has given its whole list since
	// furthest is how far this reading has got; only progress renews trust.
	furthest     int
	trustedUntil bus.Time
	auditAt      bus.Time
}

func newBranch(h *Hub, d *device) *branch {
	b := &branch{hub: h, device: d}
	b.restart()
	return b
}

func (b *branch) restart() {
	b.active, b.listed, b.reader, b.follower = false, false, nil, routing.Follower{}
	for _, c := range b.device.direct {
		c.initState = initState{}
	}
	b.endProbation()
	b.planAudit()
	b.trust(0)
}

// endProbation is for a hub that may have restarted, and so may have dropped devices that are real, and dead.
func (b *branch) endProbation() {
	for _, d := range b.members {
		b.listingOf(d).probationUntil = 0
	}
}

func (b *branch) trust(furthest int) {
	grace := listGrace
	if c := b.route(); c != nil {
		grace = c.port.timing.Scale(listGrace)
	}
	b.furthest, b.trustedUntil = furthest, b.hub.now+grace+missesToFail*b.hub.config.PollInterval
}

// route returns the path for frames to the devices behind the hub, or nil.
func (b *branch) route() *child {
	if b.reader != nil && b.reader.alive() {
		return b.reader
	}
	return b.device.bestDirect()
}

// awaited reports whether start-up should wait for the hub on this path.
func (b *branch) awaited(c *child) bool { return c.alive() && !c.refused && !b.listed }

func (b *branch) hearFlags(flags frame.Flags) {
	if b.active && !flags.Has(frame.Active) {
		b.restart()
	}
}

// request returns what to poll the hub with on one path.
func (b *branch) request(c *child) messages.Message {
	switch {
	case !c.alive():
	case (!c.inited || !b.active) && b.hub.now >= c.initAt:
		return messages.InitRequest
	case c.inited && b.active:
		if r := b.reader; r == nil || !r.alive() || !r.inited || r.misses > c.misses && r.port.poller.polled != r {
			b.reader = c
		}
		if b.reader == c {
			return b.follower.Request()
		}
	}
	return messages.StatusRequest
}

// answered takes the outcome of a poll. reply has a nil Message if none came.
func (b *branch) answered(c *child, request messages.Message, reply messages.Packet) {
	now := b.hub.now
	switch m := reply.Message.(type) {
	case messages.HubDevList:
		b.takePage(c, routing.AllDevices, messages.ListPage(m))
	case messages.HubChanges:
		b.takePage(c, routing.Changes, messages.ListPage(m))
	case messages.Ack:
		if m.Of == messages.TypeInitRequest {
			c.initState = initState{inited: true, initAt: now + c.port.timing.Scale(initAgain)}
		}
	case messages.Nak:
		if m.Of == messages.TypeInitRequest || m.Of != messages.TypeStatusRequest && b.active {
			b.refusedOn(c)
		}
	case messages.Signal:
		if c.inited && !b.active && reply.Flags.Has(frame.Active) {
			b.active = true
			c.schedule(now)
		}
	}
	if !isList(reply.Message) && request != messages.StatusRequest && request != messages.InitRequest {
		b.follower.Lost()
	}
	if now > b.trustedUntil {
		b.lose()
	}
}

func isList(message messages.Message) bool {
	return message != nil && (message.Type() == messages.TypeHubDevList || message.Type() == messages.TypeHubChanges)
}

// refusedOn: the hub has another parent. It is still watched, and asked again in case that one dies.
func (b *branch) refusedOn(c *child) {
	c.initState = initState{refused: true, initAt: b.hub.now + initAgain}
	b.hub.fault(Fault{Kind: Loop, Port: c.port.number, Device: c.address()})
	b.pathFailed(c)
}

func (b *branch) pathFailed(c *child) {
	if !b.active && !c.refused {
		c.initState = initState{} // it may come back dormant
	}
	if !slices.ContainsFunc(b.device.direct, func(other *child) bool { return other.alive() && !other.refused }) {
		b.lose()
	}
}

// lose fails everything behind the hub, until its list says otherwise.
func (b *branch) lose() {
	b.follower = routing.Follower{}
	b.trust(0)
	b.endProbation()
	b.failExcept(nil)
}

// hearStray takes a list that came after its timeout. The hub that sent it may
// think it told, so it is used; but it may be out of order, so all is read again.
func (b *branch) hearStray(message messages.Message) {
	switch m := message.(type) {
	case messages.HubDevList:
		b.takeEntries(m.Entries, true)
	case messages.HubChanges:
		b.takeEntries(m.Entries, true)
	default:
		return
	}
	b.follower = routing.Follower{}
}

func (b *branch) takePage(c *child, list routing.List, page messages.ListPage) {
	b.takeEntries(page.Entries, list == routing.Changes)
	if !b.active {
		return
	}
	listed, more := b.follower.Take(list, page)
	if end := int(page.Start) + len(page.Entries); end >= int(page.Total) || listed != nil {
		b.trust(0)
	} else if end > b.furthest {
		b.trust(end)
	}
	if listed != nil {
		b.listed = true
		b.findPhantoms(listed)
		b.failExcept(listed)
	}
	if list == routing.Changes && page.Total == 0 && b.hub.now >= b.auditAt {
		b.planAudit()
		b.follower, more = routing.Follower{}, true
	}
	if more {
		c.schedule(b.hub.now)
	}
}
