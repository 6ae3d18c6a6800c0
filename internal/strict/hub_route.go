package strict

import (
	"encoding/binary"
	"slices"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// cutThroughChunk is how many bytes of a frame the hub takes at a time, which makes about 1.5 ms for each hop.
const cutThroughChunk = 8

// inbound is the routing of the frame that is arriving on a port.
type inbound struct {
	decided bool
	copies  []*outgoing
}

// Lookahead implements [bus.Eager].
func (h *Hub) Lookahead(port int) int {
	if in := h.inbound[port]; in.decided && in.copies == nil {
		return frame.MaxWire
	}
	return cutThroughChunk
}

// route takes each byte that arrives, and cuts its frame through once the header is known (§2.3.3).
func (h *Hub) route(p *port, b byte, ended bool) {
	in, r := &h.inbound[p.number], &p.receiver
	if b == stx || r.state == idle && !ended {
		in.close()
		return
	}
	for _, c := range in.copies {
		c.unsent = append(c.unsent, b)
	}
	if !in.decided && len(r.body) == headerSize {
		in.decided = true
		body := h.options.reorder(r.body)
		to, kind := messages.Address(binary.LittleEndian.Uint16(body)), messages.Type(binary.LittleEndian.Uint16(body[4:]))
		h.routes = h.routes || h.active && kind == messages.TypeControllerActive && slices.Contains(h.upstream, p)
		if h.routes && frame.Flags(r.flags[0]).Has(frame.Active) {
			h.forward(p, to, kind)
		}
	}
	if ended {
		in.close()
	}
}

func (in *inbound) close() {
	for _, c := range in.copies {
		c.arriving = false
	}
	*in = inbound{}
}

func (h *Hub) forward(from *port, to messages.Address, kind messages.Type) {
	in, target := &h.inbound[from.number], h.byAddress[to]
	for _, p := range h.outputs(from, to) {
		if len(p.queue) >= maxQueued {
			continue
		}
		c := &outgoing{unsent: slices.Clone(from.receiver.wire), arriving: true}
		if target != nil && !target.is(messages.ClassDisplay) && kind.Role() != messages.Reply {
			c.wait, c.isReply = target.timeout(), func(reply messages.Packet) bool { return reply.From == to }
			if kind.Role() != messages.Request {
				c.wait = longestGap // as after a notice of the hub's own
			}
		}
		p.queue, in.copies = append(p.queue, c), append(in.copies, c)
	}
	if in.copies != nil {
		h.watchForStall(from, in.copies[0])
	}
}

// watchForStall frees the output ports of a frame that stops before its end.
func (h *Hub) watchForStall(from *port, c *outgoing) {
	h.after(from.heardAt+longestGap-h.now, func() {
		switch {
		case !c.arriving:
		case h.now >= from.heardAt+longestGap:
			h.inbound[from.number].close()
		default:
			h.watchForStall(from, c)
		}
	})
}

func (h *Hub) outputs(from *port, to messages.Address) (ports []*port) {
	if to == h.address || to == messages.DisplayServer {
		return nil
	}
	target := h.byAddress[to]
	if target != nil {
		ports = append(ports, target.hop())
	} else if len(h.upstream) > 0 && !slices.Contains(h.upstream, from) {
		ports = append(ports, h.upstream[0])
	}
	if to.IsBroadcast() {
		for _, e := range h.entries {
			if to.Reaches(e.address) && !slices.Contains(ports, e.hop()) {
				ports = append(ports, e.hop())
			}
		}
	}
	return slices.DeleteFunc(ports, func(p *port) bool { return p == from })
}

// overhear takes every whole frame. It shows which upstream port is in use, and that a display is alive.
func (h *Hub) overhear(p *port, packet messages.Packet) {
	if slices.Contains(h.upstream, p) {
		h.useUpstream(p)
	} else if e := h.byAddress[packet.From]; e != nil && e.port == p && e.is(messages.ClassDisplay) && !e.screen.disconnected {
		e.heardAt, e.misses = h.now, 0
		h.hear(e, packet.Flags)
	}
}
