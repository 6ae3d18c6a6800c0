package hub

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/hub/internal/status"
	"github.com/comm485/comm485/hub/internal/timer"
	"github.com/comm485/comm485/hub/internal/upstream"
	"github.com/comm485/comm485/messages"
)

// Receive implements [bus.Node].
func (h *Hub) Receive(now bus.Time, number int, data []byte) {
	h.now = now
	p := h.ports.Port(number)
	for len(data) > 0 {
		n, event := p.Feed(now, data)
		data = data[n:]
		switch {
		case event == frame.Addressed:
			h.router.CutThrough(now, p)
		case event == frame.Complete:
			h.pings.Observe(p, event)
			h.handleFrame(p)
			h.applyEffects()
		case event.Failed():
			h.pings.Observe(p, event)
		}
	}
	h.settle()
}

// handleFrame takes a whole frame, by the role of the port that it came on.
func (h *Hub) handleFrame(p *port.Port) {
	now := h.now
	packet, _ := messages.Parse(p.Frame()) // a body that does not fit its type is Opaque, and is routed or refused
	if packet.Message == nil || !packet.From.IsDevice() {
		p.BreakIncoming()
		return
	}
	forwarded, header := p.CompleteIncoming(now, packet), packet.Header()
	if h.takePresence(p, packet) || !h.isRivalsReply(p, packet) && p.TakeEcho(now, header) {
		return
	}
	p.Overhear(header)
	if h.takeAsMember(p, packet) {
		return
	}
	switch {
	case packet.From == h.Address():
		h.parent.HandleOwnAddress(now, p, packet)
		return
	case p.Role(now) == port.Muted:
		return
	case p.IsUpstream():
		h.parent.HandleFrame(now, p, packet, forwarded)
	case upstream.IsMasterFrame(packet):
		if slave := h.slaveHubs.Find(packet.From); slave != nil && packet.Message == messages.ControllerReset {
			slave.HearReset(now, p)
		}
		if answer := h.parent.HandleContention(now, p, packet); !answer {
			return
		}
	case p.Owned(now):
		h.handleChildFrame(p, packet)
		if !forwarded {
			h.router.StoreAndForward(now, p, packet)
		}
	}
	h.applyEffects()
	if forwarded {
		h.votes.Overhear(now, packet)
	}
	if forwarded && packet.Message == messages.WarningReset {
		h.timers.Set(timer.Timer{At: now + status.WarningSettle + h.config.PollInterval, Kind: timer.NextWarning, Device: packet.To})
	}
	if packet.To.Reaches(h.Address()) || packet.To == messages.DisplayServer && !p.IsUpstream() {
		h.serve(p, packet)
	}
}

// handleChildFrame takes a frame from a line that the hub polls.
func (h *Hub) handleChildFrame(p *port.Port, packet messages.Packet) {
	h.children.HandleFrame(h.now, p, packet)
	h.applyEffects()
	if packet.From.Class() == messages.ClassDisplay {
		h.displays.HandleFrame(h.now, p, packet)
	}
	awaited := p.IsAnsweredBy(packet)
	h.takeList(p, packet, awaited)
	if awaited {
		h.endTransaction(p, packet)
	} else if packet.To == h.Address() {
		if packet.Message == messages.StatusReply {
			h.slaveHubs.TakeLateStatus(h.now, p, packet)
		}
		h.children.HandleUnasked(h.now, p, packet)
	}
}
