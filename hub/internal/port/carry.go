package port

import (
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// Carried is what the other member of a dual hub needs of a port, to go on with its line.
type Carried struct {
	Role Role
	// Scanning is set during a full scan, which is then begun again: the devices have been told to forget that they were found.
	Scanning bool
}

// CarriedChild is the same for a child.
type CarriedChild struct {
	Flags                 frame.Flags
	Confirmed, Unverified bool
	// InGrace is set while the child may be deaf without having failed.
	InGrace bool
}

// Moment is where a port's work stands at one instant. It lets a successor go on without a collision or a gap.
type Moment struct {
	// BusyFor is how long a frame or its reply may still be on the line.
	BusyFor time.Duration
	// Next is the child that has waited longest for its poll, or zero.
	Next messages.Address
	// Awaiting is set while a reply is due.
	Awaiting bool
}

// Carry returns what outlasts a takeover.
func (p *Port) Carry(now bus.Time) Carried {
	return Carried{Role: p.Role(now), Scanning: p.scanner.full}
}

// Resume gives a new port its role. Its first rescan comes at a time of its own, as after discovery.
func (p *Port) Resume(now bus.Time, carried Carried) {
	changes := map[Role]RoleChange{Contested: Contest, Yielded: Yield, Muted: Mute, Upstream: Promote}
	if change, differs := changes[carried.Role]; differs {
		p.ChangeRole(now, change)
	}
	p.scanner.full = true
	p.StopScan(now)
	if carried.Scanning {
		p.StartFullScan(now)
	}
}

// Carry returns what outlasts a takeover.
func (c *Child) Carry(now bus.Time) CarriedChild {
	return CarriedChild{Flags: c.flags, Confirmed: c.confirmed, Unverified: c.unverified, InGrace: c.grace.Covers(now)}
}

// Resume gives a new child its state, and plans its first poll. A display is polled at once as well, since its answer
// may be the only sign that this member's adapters work.
func (c *Child) Resume(now bus.Time, carried CarriedChild) {
	c.flags, c.confirmed, c.unverified, c.heard = carried.Flags, carried.Confirmed, carried.Unverified, now
	if carried.InGrace {
		c.AllowGrace(now, messages.TypeTransferComplete)
	}
	if c.IsDisplay() {
		c.port.children.displays = append(c.port.children.displays, c)
	}
	if c.Alive() {
		c.PollAt(now)
	} else {
		c.Fail(now)
	}
}

// Moment returns where the port's work stands.
func (p *Port) Moment(now bus.Time) (m Moment) {
	until := max(p.line.ClearAt(), p.line.SentUntil()+bus.Turnaround)
	m.Awaiting = p.activity == Awaiting
	if m.Awaiting {
		until = max(until, p.current.timeout)
	}
	m.BusyFor = min(max(until-now, 0), p.timing.Scale(longestBusy))
	if next := p.children.nextLiving.child; next != nil {
		m.Next = next.address
	}
	return m
}

// ContinueFrom makes a resumed port wait for the line, and then go on with the round of polls.
func (p *Port) ContinueFrom(now bus.Time, m Moment) {
	p.HoldUntil(now + min(m.BusyFor, p.timing.Scale(longestBusy)))
	first := slices.IndexFunc(p.children.all, func(c *Child) bool { return c.address == m.Next })
	for _, c := range p.children.all[:max(first, 0)] {
		if c.Alive() {
			c.PollAt(now + 1) // due as well, but after the others
		}
	}
}

// HoldUntil keeps the port from starting any work of its own before a time.
func (p *Port) HoldUntil(at bus.Time) {
	p.touch()
	p.scheduler.freeAt = at
}

// OwnFrames returns how many frames with the hub's own address the port has sent, and when the last one ended.
func (p *Port) OwnFrames() (count uint32, last bus.Time) { return p.echoes.own, p.echoes.ownEnd }

// HasPolled reports whether a living device on the line speaks only when it is polled.
func (p *Port) HasPolled() bool {
	return slices.ContainsFunc(p.children.all, func(c *Child) bool { return c.Alive() && !c.IsDisplay() })
}

// OverhearPoll notes that the other member of a dual hub has polled a child. EndPoll and CountPoll then work as for a poll of this port's.
func (p *Port) OverhearPoll(now bus.Time, c *Child) { p.children.polled, p.children.pollBegan = c, now }
