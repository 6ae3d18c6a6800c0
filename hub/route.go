package hub

import (
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/discovery"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/routing"
)

// noticeWait keeps the line free for a device that answers a message which needs no answer.
const noticeWait = 20 * time.Millisecond

// forwarding is a port's share in cut-through routing (§2.3.3).
type forwarding struct {
	incoming      *routing.Transit // arriving here, and on its way out elsewhere
	incomingUntil bus.Time
	sending       *routing.Transit
	sent          int
}

// cutThrough sends a frame on its way as soon as its destination is known.
func (p *port) cutThrough() {
	h, decoder := p.hub, p.line.Decoder()
	destination, _ := decoder.Destination()
	to := messages.Address(destination)
	if to == h.Address() || !h.routes(to, decoder.Frame().Flags) || !p.trusts(to) {
		return
	}
	outputs := h.portsToward(to, p)
	var granted *port
	if len(outputs) == 0 && !p.upstream && !to.IsBroadcast() && h.byAddr[to] == nil {
		granted = h.grantFor(to)
	}
	if len(outputs) == 0 && granted == nil {
		return
	}
	p.incoming = &routing.Transit{Wire: decoder.AppendReceived(nil), Expires: h.now + p.timing.Scale(bus.QueuePatience)}
	p.incomingUntil = h.now + p.timing.LongestFrame()
	for _, out := range outputs {
		out.queue.Push(p.incoming)
	}
	if granted != nil {
		granted.grant.reply = p.incoming
	}
}

func (h *Hub) routes(to messages.Address, flags frame.Flags) bool {
	return h.phase == active && flags.Has(frame.Active) && to != h.Address() && to != messages.DisplayServer
}

// trusts reports whether a frame may be forwarded before its sender is known.
// Where an echo or a loop could send it round for ever, it may not.
func (p *port) trusts(to messages.Address) bool {
	switch {
	case p.mayEcho(to):
		return false
	case p.upstream:
		return true
	case p.hub.now < p.contestedUntil:
		return p.waiting && p.current.request.From == to
	}
	return !to.IsBroadcast() || p.hasDisplay()
}

// storeAndForward routes a frame that could not be cut through, if its sender
// really lies behind the port that it came from.
func (p *port) storeAndForward(f frame.Frame, packet messages.Packet) {
	h := p.hub
	if !h.routes(packet.To, packet.Flags) || h.now < p.contestedUntil {
		return
	}
	if sender := h.byAddr[packet.From]; sender == nil || !sender.isBehind(p) {
		return
	}
	wire, _ := frame.Append(nil, f) // it was decoded, so it is legal
	transit := &routing.Transit{Wire: wire, Expires: h.now + p.timing.Scale(bus.QueuePatience)}
	transit.Complete(packet)
	h.dispatch(transit, packet.To, p)
}

// dispatch queues a whole frame wherever it has to go.
func (h *Hub) dispatch(transit *routing.Transit, to messages.Address, from *port) {
	for _, out := range h.portsToward(to, from) {
		out.queue.Push(transit)
	}
	if !h.isMaster() && h.byAddr[to] == nil {
		h.parent.unasked.Push(transit)
	}
}

func (h *Hub) ownTransit(packet messages.Packet) *routing.Transit {
	transit, _ := routing.Whole(packet, bus.Never) // the hub's own packets all fit a frame
	return transit
}

func (p *port) queueOwn(packet messages.Packet) { p.queue.Push(p.hub.ownTransit(packet)) }

// portsToward returns the downstream ports that lead to an address, never the one it came from.
func (h *Hub) portsToward(to messages.Address, from *port) []*port {
	var ports []*port
	add := func(d *device) {
		if c := d.route(); c != nil && c.port != from && c.port.owned() && !slices.Contains(ports, c.port) {
			ports = append(ports, c.port)
		}
	}
	if d := h.byAddr[to]; d != nil {
		add(d)
	} else if to.IsBroadcast() {
		for _, d := range h.devices {
			if to.Reaches(d.address()) {
				add(d)
			}
		}
	}
	return ports
}

func (p *port) extendIncoming(data []byte, event frame.Event) {
	if p.incoming == nil {
		return
	}
	if event == frame.Restarted {
		data = data[:len(data)-1] // that STX belongs to the next frame
	}
	p.incoming.Wire = append(p.incoming.Wire, data...)
}

func (p *port) completeIncoming(packet messages.Packet) (forwarded bool) {
	if p.incoming == nil {
		return false
	}
	p.incoming.Complete(packet)
	p.incoming = nil
	return true
}

func (p *port) breakIncoming() {
	if p.incoming != nil {
		p.incoming.Break()
		p.incoming = nil
	}
}

func (p *port) incomingDeadline() bus.Time {
	if p.incoming == nil {
		return bus.Never
	}
	return p.incomingUntil
}

// expireIncoming frees the output ports of a frame that has stopped, or that only trickles.
func (p *port) expireIncoming() {
	if event := p.line.Decoder().Expire(p.hub.now); event.Failed() {
		p.hearBroken(event)
	}
	if p.hub.now >= p.incomingDeadline() {
		p.breakIncoming()
	}
}

func (p *port) startSending(transit *routing.Transit) {
	p.sending, p.sent = transit, 0
	p.pump()
}

func (p *port) sendingDeadline() bus.Time {
	if p.sent < len(p.sending.Wire) || p.sending.Ended() {
		return 0
	}
	return bus.Never
}

// pump sends what has arrived of the frame in transit. After its end it keeps the port for the reply.
func (p *port) pump() {
	transit := p.sending
	if p.sent < len(transit.Wire) {
		p.line.Write(p.hub.now, transit.Wire[p.sent:])
		p.sent = len(transit.Wire)
	}
	if !transit.Ended() {
		return
	}
	p.sending = nil
	packet, whole := transit.Packet()
	if !whole {
		p.owed = 1
		return
	}
	p.noteSent(packet.Header())
	if !p.upstream {
		p.await(p.exchangeFor(packet))
	}
}

// exchangeFor says how long the line is kept after a packet.
func (p *port) exchangeFor(packet messages.Packet) exchange {
	e := exchange{request: packet, optional: true}
	switch role := packet.Message.Type().Role(); {
	case packet.Message == messages.RUThere:
		e.wait, e.drain = discovery.Window(p.timing), true
	case packet.To.IsBroadcast() || role == messages.Reply:
	case role == messages.Notice:
		e.wait = p.timing.Scale(noticeWait) + p.timing.Latency
	default:
		e.wait, e.optional = p.timing.ReplyTimeout(p.hubsBefore(packet.To)), false
	}
	return e
}

// hubsBefore counts the hubs between the port's line and a device.
func (p *port) hubsBefore(address messages.Address) int {
	h, hubs := p.hub, 0
	for d := h.byAddr[address]; d != nil && p.child(d.address()) == nil && hubs < len(h.devices); hubs++ {
		d = h.byAddr[d.parentBehind(p)]
	}
	return hubs
}
