package hub

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// Receive implements [bus.Node].
func (h *Hub) Receive(now bus.Time, number int, data []byte) {
	h.now = now
	p := h.ports[number]
	for len(data) > 0 {
		n, event := p.line.Feed(now, data)
		p.extendIncoming(data[:n], event)
		data = data[n:]
		switch {
		case event == frame.Addressed:
			p.cutThrough()
		case event == frame.Complete:
			p.hearFrame(p.line.Decoder().Frame())
		case event.Failed():
			p.hearBroken(event)
		}
	}
}

// Lookahead implements [bus.Eager]: the hub must see a destination as soon as
// it arrives, and every byte of a frame that it forwards.
func (h *Hub) Lookahead(number int) int {
	p := h.ports[number]
	_, addressed := p.line.Decoder().Destination()
	polling := p.waiting && p.current.task == task(&p.poller) && len(p.outboxes) == 0
	if p.incoming == nil && (addressed || polling) {
		return frame.MaxWire
	}
	return 1
}

func (p *port) hearBroken(event frame.Event) {
	p.breakIncoming()
	if test := p.runningPing(); test != nil {
		test.observe(event, p.line.Decoder().Frame())
	}
}

func (p *port) hearFrame(f frame.Frame) {
	h := p.hub
	if test := p.runningPing(); test != nil {
		test.observe(frame.Complete, f)
	}
	packet, _ := messages.Parse(f) // a bad body is Opaque: it is routed, or refused
	if packet.Message == nil || !packet.From.IsDevice() {
		p.breakIncoming()
		return
	}
	forwarded := p.completeIncoming(packet)
	if p.isEcho(packet.Header()) {
		return
	}
	p.reply.Overhear(packet.Header())
	switch {
	case packet.From == h.Address():
		p.hearOwnAddress(packet)
		return
	case h.now < p.mutedUntil:
		return
	case p.upstream:
		p.hearUpstream(packet, forwarded)
	case takesCharge(packet):
		if p.mayHaveStrayed(packet) || !p.hearRival(packet) {
			return
		}
	case p.owned():
		p.hearDownstream(packet)
		if !forwarded {
			p.storeAndForward(f, packet)
		}
	}
	if forwarded && packet.Message == messages.WarningReset {
		h.expectNextWarning(packet.To)
	}
	if packet.To.Reaches(h.Address()) || packet.To == messages.DisplayServer && !p.upstream {
		p.serve(packet)
	}
}

// hearDownstream learns from any frame of a child, whoever it is for (§2.2).
func (p *port) hearDownstream(packet messages.Packet) {
	unheardOf := p.hub.byAddr[packet.From] == nil
	if packet.From.Class() == messages.ClassDisplay {
		p.hearDisplay(packet)
	}
	c := p.child(packet.From)
	// A PING's flags are fixed, and say nothing of the device (§4.2.50).
	if c != nil && packet.Message.Type() != messages.TypePing {
		c.hear(packet.Flags)
		c.hearsay = unheardOf
	}
	switch {
	case p.waiting && packet.Answers(p.current.request):
		p.finish(packet)
	case packet.To != p.hub.Address():
	case packet.Message == messages.StatusReply:
		p.scanner.hear(packet, c != nil)
	case c != nil && c.device.branch != nil:
		c.device.branch.hearStray(packet.Message)
	}
}
