package port

import (
	"cmp"
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/internal/steady"
	"github.com/comm485/comm485/messages"
)

// Only a simulator puts a port to sleep: see package steady. The port's fields then stand still. Whatever changes one from
// outside calls touch first, and whatever reads one that polls change calls wake.

// sleep is the polling of a sleeping port, as a [steady.Port].
type sleep struct {
	port     *Port
	cable    steady.Cable
	interval time.Duration
	// flags are the hub's, as its polls carry them.
	flags frame.Flags
	from  messages.Address
	// round has the living children in the order of their polls, which does not change. next is the place in it.
	round []sleeper
	next  int
	// clearAt is the earliest time for the next poll.
	clearAt bus.Time
}

// sleeper is one child of a sleeping port.
type sleeper struct {
	child   *Child
	address messages.Address
	due     bus.Time
	// asking is how long its poll's request takes, and roundTrip the whole poll.
	asking, roundTrip time.Duration
	// polls counts its skipped polls, and first is when the first of them began.
	polls int
	first bus.Time
}

// Sleep is [steady.Hub.Sleep].
func (p *Port) Sleep(now, least bus.Time, cable steady.Cable) (steady.Port, bus.Time) {
	t, own := &p.children, p.group.self
	until := min(p.scanner.rescanAt, max(t.nextFailed.due, t.failedAfter), p.scheduler.pingDue)
	if until <= least || !p.onlyPolls(now) {
		return nil, 0
	}
	s := &sleep{port: p, cable: cable, interval: own.Intervals().Poll, flags: own.Flags(), from: own.Address(), clearAt: p.clearAt()}
	for _, c := range t.all {
		if c.Alive() && (!c.isSettled(now) || !cable.Answers(c.address, c.flags)) {
			return nil, 0
		}
	}
	s.planRound()
	p.sleep = s
	p.group.keepDeadline(p, bus.Never)
	return s, until
}

// onlyPolls reports whether the port is between two polls, with no other work, and nothing that would move a poll.
func (p *Port) onlyPolls(now bus.Time) bool {
	t, f := &p.children, &p.frames
	isIdle := p.activity == Idle && !p.stale && p.reply.Due(&p.line) == bus.Never && p.line.GapDeadline() == bus.Never
	hasOtherWork := p.scanner.scan != nil || len(p.requests) > 0 || f.queue.Len() > 0 || f.incoming != nil || len(t.displays) > 0
	isHeld := max(t.heldUntil, p.scheduler.nextPageBy) > now || p.scheduler.pollCredits > 0
	return isIdle && !hasOtherWork && !isHeld && t.living > 0 && p.Role(now) == Downstream &&
		p.clearAt() > now && p.group.deadlines[p.number] == max(t.nextLiving.due, p.clearAt())
}

// isSettled reports whether an answered poll would change only the child's times and counts, and put it last in the round.
func (c *Child) isSettled(now bus.Time) bool {
	return c.confirmed && !c.unverified && c.misses == 0 && c.grace == Grace{} && c.pollDue <= now+c.port.group.self.Intervals().Poll
}

func (s *sleep) planRound() {
	p, wire := s.port, make([]byte, 0, 64)
	byteTime := p.timing.ByteTime()
	onWire := func(packet messages.Packet) time.Duration {
		wire, _ = packet.AppendWire(wire[:0]) // a signal fits a frame
		return time.Duration(len(wire)) * byteTime
	}
	s.round = make([]sleeper, 0, p.children.living)
	for _, c := range p.children.all {
		if c.Alive() {
			asking := onWire(s.request(c.address))
			roundTrip := asking + bus.Turnaround + onWire(s.reply(c))
			s.round = append(s.round, sleeper{child: c, address: c.address, due: c.pollDue, asking: asking, roundTrip: roundTrip})
		}
	}
	slices.SortStableFunc(s.round, func(a, b sleeper) int { return cmp.Compare(a.due, b.due) })
}

func (s *sleep) request(to messages.Address) messages.Packet {
	return messages.Packet{Flags: s.flags, To: to, From: s.from, Message: messages.StatusRequest}
}

func (s *sleep) poll(c *Child) transaction {
	return transaction{work: Poll, request: s.request(c.address), wait: s.port.timing.ReplyTimeout(0)}
}

func (s *sleep) reply(c *Child) messages.Packet {
	return messages.Packet{Flags: c.flags, To: s.from, From: c.address, Message: messages.StatusReply}
}

// Skip implements [steady.Port].
func (s *sleep) Skip(before bus.Time) (begins bus.Time) {
	for {
		c := &s.round[s.next]
		begins = max(c.due, s.clearAt)
		ends := begins + c.roundTrip
		if ends >= before {
			return begins
		}
		if c.polls == 0 {
			c.first = begins
		}
		c.polls++
		c.due, s.clearAt = begins+s.interval, ends+bus.Turnaround
		s.port.echoes.note(messages.Header{To: c.address, From: s.from, Type: messages.TypeStatusRequest}, begins+c.asking)
		s.next++
		if s.next == len(s.round) {
			s.next = 0
		}
	}
}

// HadTurn implements [steady.Port].
func (s *sleep) HadTurn(at bus.Time) bool {
	g := s.port.group
	return at == g.visitedAt && s.port.number < g.visited
}

// Wake implements [steady.Port].
func (s *sleep) Wake(begun bool) {
	p := s.port
	p.sleep = nil
	last := &s.round[(s.next+len(s.round)-1)%len(s.round)]
	for i := range s.round {
		s.account(&s.round[i], &s.round[i] == last)
	}
	p.planPolls()
	if last.polls > 0 {
		s.endLast(last)
	}
	if begun {
		at := max(s.round[s.next].due, s.clearAt)
		p.scheduler.turnSince, p.group.skippedTo = at, max(p.group.skippedTo, at)
		p.begin(at, s.poll(p.NextPolled(at)))
	}
	p.group.keepDeadline(p, p.deadline())
}

// account gives a child, its port and the device itself the sum of its skipped polls. The very last poll is counted by endLast.
func (s *sleep) account(polled *sleeper, isLast bool) {
	if polled.polls == 0 {
		return
	}
	p, c, began, count := s.port, polled.child, polled.due-s.interval, polled.polls
	c.pollDue, c.heard, c.roundTrip = polled.due, began+polled.roundTrip, polled.roundTrip
	p.echoes.own, p.echoes.ownEnd = p.echoes.own+uint32(count), max(p.echoes.ownEnd, began+polled.asking)
	s.cable.Polled(s.request(c.address), polled.first+polled.asking, began+polled.asking)
	if isLast {
		count--
	}
	p.skippedFrames += uint64(count)
	for range count {
		c.rate.Count(true)
		p.rate.Count(true)
	}
}

// endLast ends the last skipped poll as any other is ended, since the line and the scheduler go by the latest one.
func (s *sleep) endLast(polled *sleeper) {
	p, c := s.port, polled.child
	began, reply := c.heard-c.roundTrip, s.reply(c)
	p.current, p.children.pollBegan, p.scheduler.turnSince = s.poll(c), began, began
	wire, _ := reply.AppendWire(make([]byte, 0, 64))
	for len(wire) > 0 {
		taken, _ := p.Feed(c.heard, wire)
		wire = wire[taken:]
	}
	p.EndTransaction(c.heard, reply)
	p.group.skippedTo = max(p.group.skippedTo, c.heard)
}

// wake brings a sleeping port up to the present.
func (p *Port) wake() {
	if p.sleep != nil {
		p.sleep.cable.Wake()
	}
}

// Wake brings every sleeping port up to the present. It returns the last time at which a skipped poll would have called
// the hub.
func (g *Group) Wake() bus.Time {
	for _, p := range g.ports {
		p.wake()
	}
	return g.skippedTo
}
