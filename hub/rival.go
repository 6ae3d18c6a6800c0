package hub

import (
	"time"

	"github.com/comm485/comm485/hub/internal/dual"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/internal/extension"
	"github.com/comm485/comm485/messages"
)

// These methods let the active member of a dual hub notice that the other is active too. In a single hub they do nothing.

// deferAfterMiss is how long the default standby waits after an unanswered poll, in which it would hear the other member's next.
const deferAfterMiss = 20 * time.Millisecond

// takePresence reports whether a frame is a PRESENCE of this hub's. It names its sender, so it cannot be mistaken for an echo.
func (h *Hub) takePresence(p *port.Port, packet messages.Packet) bool {
	if h.pair == nil || packet.From != h.Address() {
		return false
	}
	identity, isPresence := extension.ParsePresence(packet.Message)
	h.pair.HearOwnAddress(h.now, p.Number(), dual.Identity(identity))
	return isPresence
}

// isRivalsReply reports a frame with the hub's address that comes between the parent's request and this member's reply. It
// looks like the echo of the last reply, but that would have come before the request.
func (h *Hub) isRivalsReply(p *port.Port, packet messages.Packet) bool {
	return h.pair != nil && packet.From == h.Address() && p.IsUpstream() && p.OwesReply()
}

// takeAsMember shows the arbiter a frame that is no echo. It reports whether the frame is the other member's, and so no fault of the wiring.
func (h *Hub) takeAsMember(p *port.Port, packet messages.Packet) (isRivals bool) {
	if h.pair == nil {
		return false
	}
	if packet.From != h.Address() {
		h.pair.HearDevice(h.now, p.Number(), dual.NoAnswer)
		if h.pair.Defers(h.now) {
			p.Hesitate(h.now)
		}
		return false
	}
	if _, sentByHub := p.FindLoop(h.now, packet.Header()); sentByHub {
		return false
	}
	return !h.pair.HearHub(h.now, p.Number(), 0)
}

// missAsMember follows a poll that got no answer.
func (h *Hub) missAsMember(p *port.Port) {
	if h.pair == nil {
		return
	}
	h.pair.MissPoll(h.now, p.Number())
	if h.pair.Defers(h.now) {
		p.HoldUntil(h.now + p.Timing().Scale(deferAfterMiss))
	}
}
