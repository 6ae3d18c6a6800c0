package port

import (
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/messages"
)

// Work is a kind of thing that a port sends.
type Work uint8

// The kinds of work. Forward and Request are urgent. The last four are routine,
// and take turns in the order in which they fell due.
const (
	// None means that nothing is to be sent yet.
	None Work = iota
	// Reply is the hub's answer to a request.
	Reply
	// Forward is a routed frame.
	Forward
	// Request is a request of the hub's own.
	Request
	// Poll is the poll of a child.
	Poll
	// Scan is a step of discovery.
	Scan
	// Alert is DISPLAY_ALERT.
	Alert
	// Ping is one ping of a ping test.
	Ping
)

// String names the work.
func (w Work) String() string {
	return [...]string{"none", "reply", "forward", "request", "poll", "scan", "alert", "ping"}[w]
}

// scheduler shares the line between urgent and routine work. Urgent work goes
// first, but the time that it takes earns routine work turns, so polls never starve.
type scheduler struct {
	// pollCredits is how many turns routine work gets before the next urgent work.
	pollCredits int
	// creditRemainder is the fraction of a credit that is left over, with busyRound for a whole one.
	creditRemainder time.Duration
	// turnSince is when the latest turn began.
	turnSince bus.Time
	// urgentFirstUntil is when urgent work has had as much time as the last poll. Until then, a short frame does not earn a whole poll.
	urgentFirstUntil bus.Time
	// requestLead is how much longer the hub's own requests have lately had the line than routed frames. It may be negative.
	requestLead time.Duration
	// nextPageBy holds back routine work that has no credit, while a transfer's next page is expected.
	nextPageBy bus.Time
	// freeAt holds back all work of a dual hub, while the line may be in use or not yet connected.
	freeAt bus.Time
	// pingDue is when a ping test wants its next ping.
	pingDue bus.Time
}

// SetPingDue says when a ping test wants its next ping.
func (p *Port) SetPingDue(at bus.Time) {
	p.touch()
	p.scheduler.pingDue = at
}

// deadline is when the port next needs a tick. It changes nothing, and does not depend on the time.
func (p *Port) deadline() bus.Time {
	at := min(p.line.GapDeadline(), p.incomingDeadline())
	if p.activity == Forwarding {
		return min(at, p.outgoingDeadline())
	}
	if due := p.reply.Due(&p.line); due != bus.Never {
		return min(at, due)
	}
	if p.activity == Awaiting {
		return min(at, p.waitDeadline())
	}
	return min(at, max(p.workDue(), p.clearAt()))
}

// workDue is when an idle port has something to send, if the line is clear.
func (p *Port) workDue() bus.Time {
	switch {
	case !p.group.self.MayTransmit():
		return bus.Never
	case p.role.upstream && p.frames.grant.reply == nil:
		return bus.Never
	case p.role.upstream || p.scanner.full && len(p.requests) > 0:
		return 0
	case p.scanner.full:
		return p.scanDue()
	case p.frames.queue.Len() > 0 || len(p.requests) > 0:
		return p.role.yieldedUntil
	}
	_, due := p.nextRoutine()
	if p.scheduler.pollCredits == 0 {
		due = max(due, p.scheduler.nextPageBy)
	}
	return max(due, p.role.yieldedUntil)
}

// nextRoutine returns the routine work that has been due the longest.
func (p *Port) nextRoutine() (Work, bus.Time) {
	next, due := Poll, max(p.children.due(), p.children.heldUntil)
	if at := p.scanDue(); at < due {
		next, due = Scan, at
	}
	if _, at := p.NextAlerted(); at < due {
		next, due = Alert, at
	}
	if at := p.scheduler.pingDue; at < due {
		next, due = Ping, at
	}
	return next, due
}

// TakeTurn returns the work that has the line now. The caller must send it.
func (p *Port) TakeTurn(now bus.Time) Work {
	p.touch()
	switch due := p.reply.Due(&p.line); {
	case p.activity == Forwarding:
		return Forward
	case now >= due:
		return Reply
	case due != bus.Never || p.activity == Awaiting:
		return None
	}
	framesWait := p.frames.queue.Peek(now) != nil // which drops those that have waited too long
	if now < max(p.workDue(), p.clearAt()) {
		return None
	}
	s, requestsWait := &p.scheduler, len(p.requests) > 0
	routine, due := p.nextRoutine()
	switch {
	case p.role.upstream:
		return Forward
	case p.scanner.full && !requestsWait:
		return Scan
	case !p.scanner.full && !p.owesAnnouncement() && due <= now && (s.pollCredits > 0 || !framesWait && !requestsWait):
		s.pollCredits, s.turnSince = max(s.pollCredits-1, 0), now
		return routine
	}
	s.turnSince = now
	if !requestsWait || framesWait && !p.scanner.full && s.requestLead > 0 && p.onlyVerifies() {
		return Forward
	}
	return Request
}

// onlyVerifies reports whether every waiting request asks a device behind another maker's hub for its STATUS. Those follow
// each other for many seconds, so unlike other requests they share the line equally with routed frames.
func (p *Port) onlyVerifies() bool {
	return !slices.ContainsFunc(p.requests, func(r effect.Request) bool { return r.Purpose != effect.Verify })
}

// chargeTurn follows a transaction, and lets the other kinds of work make up for the time that it took.
func (p *Port) chargeTurn(now bus.Time, work Work, reply messages.Packet) {
	s := &p.scheduler
	switch took := now - s.turnSince; work {
	case Request:
		s.requestLead = min(s.requestLead, 0) + took
		p.creditPolls(now, reply)
	case Forward:
		s.requestLead = max(s.requestLead, 0) - took
		p.creditPolls(now, reply)
	case Poll:
		// Another maker's hub may pad every list to a whole page. With one such poll after each routed frame, votes would
		// expire in the queue.
		s.urgentFirstUntil = now + took
	}
}

// creditPolls follows urgent work. It gives routine work enough turns to finish
// one round of polls for each busyRound of such work.
func (p *Port) creditPolls(now bus.Time, reply messages.Packet) {
	s := &p.scheduler
	if _, isPage := reply.Message.(messages.Data); isPage {
		p.PutOffRescan(now)
		s.nextPageBy = now + p.timing.Scale(nextPageWait)
	}
	round := p.timing.Scale(busyRound)
	earned := s.creditRemainder + time.Duration(p.children.living)*(now-s.turnSince)
	if now >= s.urgentFirstUntil {
		earned = max(earned, round)
	}
	// However long the work took, as in a stall of the process, one round of polls makes up for it.
	s.pollCredits = min(int(earned/round), max(p.children.living, 1))
	s.creditRemainder = earned % round
}
