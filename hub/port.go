package hub

import (
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/routing"
)

// busyRound is how much routed traffic may pass in one round of polls. On a
// full multidrop that keeps an alarm within three seconds.
const busyRound = 2080 * time.Millisecond

// nextPageWait is how soon after a page the request for the next one comes down through another hub.
const nextPageWait = 5 * bus.Turnaround

// task is work that takes turns on a port, one exchange at a time.
type task interface {
	due() bus.Time
	begin() exchange
	// end gets the reply, whose Message is nil if none came.
	end(reply messages.Packet)
}

// exchange is a frame that was sent, and the wait that keeps the port for its reply.
type exchange struct {
	request messages.Packet
	// wait is how long a reply may take to begin.
	wait time.Duration
	// drain makes the wait last until the line has fallen quiet.
	drain bool
	// optional means that silence is no error.
	optional bool

	task    task // nil for a routed frame
	timeout bus.Time
}

// port is one line of the hub, and decides what is sent on it next.
type port struct {
	hub    *Hub
	number int
	timing bus.Timing
	rate   messages.ErrorRate

	children []*child
	poller   poller
	scanner  scanner
	errands  errands
	outboxes []*outbox

	current exchange
	waiting bool
	reply   bus.PendingReply

	queue routing.Queue
	// owed is how many turns tasks get before the next routed frame or errand.
	owed int
	// debt is the part of a turn that is left over, with busyRound for a whole one.
	debt        time.Duration
	urgentSince bus.Time
	// nextPageBy: until then a turn that is not owed would only hold up a transfer.
	nextPageBy bus.Time

	forwarding
	uplink
	rivalry
	echoes

	// line comes last, so that its buffer does not part the fields that each Deadline reads.
	line bus.Line
}

func newPort(h *Hub, number int, timing bus.Timing) *port {
	p := &port{hub: h, number: number, timing: timing, line: *bus.NewLine(h.out, number, timing)}
	p.poller.port, p.scanner.port, p.errands.port = p, p, p
	p.poller.plan()
	return p
}

// halt drops all work, except a reply that is owed and a frame half sent.
func (p *port) halt() {
	p.waiting, p.owed = false, 0
	p.yieldedUntil, p.contestedUntil = p.mutedUntil, p.mutedUntil
	p.scanner.stop()
	p.errands.cancel()
	for p.queue.Peek(p.hub.now) != nil {
		p.queue.Pop()
	}
	for _, c := range p.children {
		c.confirmed = false
	}
}

// owned reports whether the hub may talk on the port unasked.
func (p *port) owned() bool {
	return p.hub.phase != dormant && !p.upstream && p.hub.now >= p.yieldedUntil
}

func (p *port) deadline() bus.Time {
	at := min(p.line.GapDeadline(), p.incomingDeadline())
	if p.sending != nil {
		return min(at, p.sendingDeadline())
	}
	if due := p.reply.Due(&p.line); due != bus.Never {
		return min(at, due)
	}
	if p.waiting {
		return min(at, p.waitDeadline())
	}
	return min(at, max(p.workDue(), p.line.ClearAt()))
}

func (p *port) waitDeadline() bus.Time {
	if p.current.drain {
		return max(p.current.timeout, p.line.ClearAt())
	}
	return p.line.ReplyDeadline(p.current.request.From, p.current.timeout)
}

// workDue is when there is something to send, if the line is clear.
func (p *port) workDue() bus.Time {
	switch {
	case p.hub.phase == dormant:
		return bus.Never
	case p.upstream:
		return p.grantedDue()
	case p.scanner.full:
		return min(p.scanner.due(), p.errands.due())
	case p.queue.Peek(p.hub.now) != nil || p.errands.due() == 0:
		return p.yieldedUntil
	}
	_, due := p.nextTask()
	if p.owed == 0 {
		due = max(due, p.nextPageBy)
	}
	return max(due, p.yieldedUntil)
}

// nextTask returns the task that has been due the longest.
func (p *port) nextTask() (task, bus.Time) {
	next, due := task(&p.poller), p.poller.due()
	if at := p.scanner.due(); at < due {
		next, due = &p.scanner, at
	}
	for _, o := range p.outboxes {
		if at := o.due(); at < due {
			next, due = o, at
		}
	}
	if test := p.hub.pingTest; test != nil && test.port == p && test.due() < due {
		next, due = test, test.due()
	}
	return next, due
}

func (p *port) tick() {
	now := p.hub.now
	p.expireIncoming()
	if p.sending != nil {
		p.pump()
		return
	}
	if due := p.reply.Due(&p.line); due != bus.Never {
		if now >= due {
			p.sendReply()
		}
		return
	}
	if p.waiting && now >= p.waitDeadline() {
		p.finish(messages.Packet{})
	}
	if !p.waiting && now >= max(p.workDue(), p.line.ClearAt()) {
		p.startWork()
	}
}

// startWork puts routed frames and errands before tasks, but never starves those.
func (p *port) startWork() {
	now := p.hub.now
	next, due := p.nextTask()
	transit := p.queue.Peek(now)
	switch {
	case p.upstream:
		p.sendGranted()
	case p.scanner.full && p.errands.due() <= now:
		p.urgentSince = now
		p.begin(&p.errands)
	case p.scanner.full:
		p.begin(&p.scanner)
	case due <= now && (p.owed > 0 || transit == nil && p.errands.due() > now):
		p.owed = max(p.owed-1, 0)
		p.begin(next)
	case p.errands.due() <= now:
		p.urgentSince = now
		p.begin(&p.errands)
	default:
		p.urgentSince = now
		p.queue.Pop()
		p.startSending(transit)
	}
}

func (p *port) begin(t task) {
	e := t.begin()
	e.task = t
	p.send(e.request)
	p.await(e)
}

func (p *port) send(packet messages.Packet) {
	_ = p.line.Send(p.hub.now, packet) // the hub's own packets all fit a frame
	p.noteSent(packet.Header())
}

func (p *port) sendReply() {
	reply, slotted := p.reply.Take()
	p.send(reply)
	if p.upstream && !slotted {
		p.sendUnasked()
	}
}

func (p *port) await(e exchange) {
	e.timeout = p.line.SentUntil() + e.wait
	p.current, p.waiting = e, true
}

// finish ends the exchange. reply has a nil Message if none came.
func (p *port) finish(reply messages.Packet) {
	e := p.current
	p.waiting = false
	if answered := reply.Message != nil; answered || !e.optional {
		p.rate.Count(answered)
		if c := p.child(e.request.To); c != nil {
			c.rate.Count(answered)
		}
	}
	if e.task == nil || e.task == task(&p.errands) {
		if _, isPage := reply.Message.(messages.Data); isPage {
			p.scanner.quietAt = p.hub.now + p.timing.Scale(transferLull)
			p.nextPageBy = p.hub.now + p.timing.Scale(nextPageWait)
		}
		round := p.timing.Scale(busyRound)
		debt := max(p.debt+time.Duration(p.poller.living)*(p.hub.now-p.urgentSince), round)
		// However long the exchange took, as in a stall, one round of polls makes up for it.
		p.owed, p.debt = min(int(debt/round), max(p.poller.living, 1)), debt%round
	}
	if e.task != nil {
		e.task.end(reply)
	}
}

// child returns the device of that address on this port, or nil.
func (p *port) child(address messages.Address) *child {
	if p.poller.polled != nil && p.poller.polled.address() == address {
		return p.poller.polled
	}
	if d := p.hub.byAddr[address]; d != nil {
		if i := slices.IndexFunc(d.direct, func(c *child) bool { return c.port == p }); i >= 0 {
			return d.direct[i]
		}
	}
	return nil
}
