package port

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
)

// ReplyAfterTurnaround queues the hub's reply to a request that has just ended.
func (p *Port) ReplyAfterTurnaround(now bus.Time, reply messages.Packet) {
	p.touch()
	p.reply.AfterTurnaround(max(now, p.hesitateUntil), reply)
}

// ReplyNow queues a reply that took time to prepare, during which the turnaround has passed.
func (p *Port) ReplyNow(now bus.Time, reply messages.Packet) {
	p.touch()
	p.reply.AfterTurnaround(now-bus.Turnaround, reply)
}

// ReplyInSlot queues the reply to RU_THERE for its discovery slot (§5.3).
func (p *Port) ReplyInSlot(at bus.Time, reply messages.Packet) {
	p.touch()
	p.reply.InSlot(at, reply)
}

// OwesReply reports whether a reply is queued.
func (p *Port) OwesReply() bool { return p.reply.Due(&p.line) != bus.Never }

// Hesitate makes the next reply one turnaround late.
func (p *Port) Hesitate(now bus.Time) { p.hesitateUntil = now + bus.Turnaround }

// Overhear drops the queued reply if the header shows that its requester has gone on to another request.
func (p *Port) Overhear(header messages.Header) {
	p.touch()
	p.reply.Overhear(header)
}

// SendReply sends the queued reply. It reports whether the parent hub now
// leaves a gap, in which a slave hub may send a frame that was not asked for.
func (p *Port) SendReply(now bus.Time) (gapFollows bool) {
	reply, slotted := p.reply.Take()
	p.send(now, reply)
	return p.role.upstream && !slotted
}
