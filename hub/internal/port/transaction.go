package port

import (
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/discovery"
	"github.com/comm485/comm485/messages"
)

// Activity is what a port's line is in use for.
type Activity uint8

// The activities.
const (
	// Idle is a line that is free for the next piece of work.
	Idle Activity = iota
	// Forwarding is a line on which a routed frame is going out while it still arrives elsewhere.
	Forwarding
	// Awaiting is a line that is kept quiet for a reply.
	Awaiting
)

// String names the activity.
func (a Activity) String() string { return [...]string{"idle", "forwarding", "awaiting"}[a] }

// Activity returns what the line is in use for.
func (p *Port) Activity() Activity { return p.activity }

// become is the only way in which the activity changes.
func (p *Port) become(activity Activity) {
	p.touch()
	p.activity = activity
}

// Distances tells how far away a device is, which decides how long its reply may take.
type Distances interface {
	// HubsBefore counts the hubs between a port's line and a device.
	HubsBefore(p *Port, device messages.Address) int
}

// transaction is a frame that was sent, and the wait that keeps the line for its reply.
type transaction struct {
	work    Work
	request messages.Packet
	// wait is how long a reply may take to begin.
	wait time.Duration
	// drain makes the wait last until the line has fallen quiet.
	drain bool
	// optional is set if silence does not count as an error of the line.
	optional bool
	timeout  bus.Time
}

// transactionFor works out how long the line is kept after a packet to a device so many hubs away.
func (p *Port) transactionFor(work Work, packet messages.Packet, hubs int) transaction {
	t := transaction{work: work, request: packet, optional: true}
	switch role := packet.Message.Type().Role(); {
	case packet.Message == messages.RUThere:
		t.wait, t.drain = discovery.Window(p.timing), true
	case packet.To.IsBroadcast() || role == messages.Reply:
	case role == messages.Notice && hubs > 0 && slices.ContainsFunc(p.children.all, (*Child).isOnLastChance):
		// An answer from afar comes after noticeWait, and may be what has spoilt that child's last two replies.
		t.wait = p.timing.Scale(farNoticeWait) + p.timing.Latency
	case role == messages.Notice:
		t.wait = p.timing.Scale(noticeWait) + p.timing.Latency
	default:
		t.wait, t.optional = p.timing.ReplyTimeout(hubs), graceFor(packet.Message.Type()) > 0
	}
	return t
}

func (p *Port) begin(now bus.Time, t transaction) {
	p.send(now, t.request)
	p.await(t)
}

func (p *Port) await(t transaction) {
	t.timeout = p.line.SentUntil() + t.wait
	p.current = t
	p.become(Awaiting)
}

// SendAlert sends DISPLAY_ALERT to a display on the line, and waits for its ACK.
func (p *Port) SendAlert(now bus.Time, display messages.Address, alert messages.DisplayAlert) {
	p.begin(now, p.transactionFor(Alert, p.group.self.Packet(display, alert), 0))
}

// SendPing sends one ping of a ping test to a device so many hubs away. It waits
// extra time for the reply, and then until the line is quiet, so that all of a broken reply is seen.
func (p *Port) SendPing(now bus.Time, device messages.Address, ping messages.PingRequest, hubs int, extra time.Duration) {
	t := p.transactionFor(Ping, p.group.self.Packet(device, ping), hubs)
	t.wait += extra
	t.drain = true
	p.begin(now, t)
}

// Awaits reports whether the line is kept for the reply to this kind of work.
func (p *Port) Awaits(work Work) bool { return p.activity == Awaiting && p.current.work == work }

// AwaitsReplyFor reports whether the line is kept for a reply to the requester.
func (p *Port) AwaitsReplyFor(requester messages.Address) bool {
	return p.activity == Awaiting && p.current.request.From == requester
}

// IsAnsweredBy reports whether a packet is the awaited reply.
func (p *Port) IsAnsweredBy(packet messages.Packet) bool {
	return p.activity == Awaiting && packet.Answers(p.current.request)
}

// TimedOut reports whether the wait for a reply is over. A reply that the hub owes is sent first.
func (p *Port) TimedOut(now bus.Time) bool {
	return p.activity == Awaiting && p.reply.Due(&p.line) == bus.Never && now >= p.waitDeadline()
}

func (p *Port) waitDeadline() bus.Time {
	if p.current.drain {
		return max(p.current.timeout, p.line.ClearAt())
	}
	return p.line.ReplyDeadline(p.current.request.From, p.current.timeout)
}

// EndTransaction frees the line, and returns the work that had it and what was
// sent. The reply has a nil Message if none came.
func (p *Port) EndTransaction(now bus.Time, reply messages.Packet) (Work, messages.Packet) {
	t := &p.current
	p.become(Idle)
	if answered := reply.Message != nil; answered || !t.optional {
		p.rate.Count(answered)
		if c := p.Child(t.request.To); c != nil {
			c.rate.Count(answered)
		}
	}
	p.chargeTurn(now, t.work, reply)
	if _, isPage := t.request.Message.(messages.Data); isPage {
		p.PutOffRescan(now)
	}
	if t.work == Request {
		p.endRequest(reply)
	}
	return t.work, t.request
}

// abandonTransaction stops waiting for a reply, and tells nobody.
func (p *Port) abandonTransaction() {
	p.touch()
	if p.activity == Awaiting {
		p.become(Idle)
	}
}
