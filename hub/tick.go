package hub

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/hub/internal/status"
	"github.com/comm485/comm485/hub/internal/timer"
	"github.com/comm485/comm485/internal/extension"
	"github.com/comm485/comm485/messages"
)

// Deadline implements [bus.Node]. It changes nothing.
func (h *Hub) Deadline() bus.Time {
	if h.discoveryDone() {
		return h.now
	}
	return min(h.timers.Deadline(), h.site.Deadline(), h.ports.Deadline())
}

// Tick implements [bus.Node].
func (h *Hub) Tick(now bus.Time) {
	h.now = now
	for t, due := h.timers.Pop(now); due; t, due = h.timers.Pop(now) {
		h.handleTimer(t)
		h.settle()
	}
	if now >= h.site.Deadline() {
		h.site.Tick(now)
		if now >= h.site.SaveDue() {
			h.site.Save(now, h.snapshot())
		}
		h.settle()
		h.site.SendSlowAnswer(now)
		h.settle()
	}
	for number, p := range h.ports.All() {
		if h.ports.Visit(now, number) {
			h.tickPort(p)
			h.settle()
		}
	}
	if h.discoveryDone() {
		h.activate()
		h.settle()
	}
}

// handleTimer hands a timer that has run out to the part that set it.
func (h *Hub) handleTimer(t timer.Timer) {
	switch t.Kind {
	case timer.EndDiscovery:
		if h.self.Phase() == self.Discovering {
			h.activate()
		}
	case timer.Reset:
		h.reset()
	case timer.WatchParent:
		h.parent.Watch(h.now)
	case timer.SearchMissing:
		h.children.SearchNext(h.now)
	case timer.CheckDirectPath, timer.CheckRemotePath:
		h.devices.CheckPath(t)
	case timer.RemovePhantom:
		h.removePhantom(h.devices.Find(t.Device))
	case timer.NextWarning:
		for _, address := range h.statuses.AcknowledgedWarnings(t.Device) {
			h.step(address, status.NewWarning{})
		}
	case timer.ExpireUnseen:
		h.displays.ExpireUnseen()
	case timer.SendVote:
		h.votes.SendNext(h.now, t.Device)
	case timer.RefreshVotes:
		h.votes.Refresh(h.now)
	case timer.FeedWatchdog:
		h.watchdog.Feed(h.now)
	case timer.RepeatPingResult:
		h.pings.Deliver(h.now)
	case timer.AnnounceForgotten:
		if h.devices.Find(t.Device) == nil {
			h.displays.Announce(h.now, extension.ForgetDevice(t.Device))
		}
	}
}

// tickPort declares a port's timeouts, and gives its line to the part whose turn it is.
func (h *Hub) tickPort(p *port.Port) {
	now := h.now
	if event := p.ExpireInput(now); event.Failed() {
		h.pings.Observe(p, event)
	}
	if p.TimedOut(now) {
		h.endTransaction(p, messages.Packet{})
	}
	switch p.TakeTurn(now) {
	case port.Reply:
		if gapFollows := p.SendReply(now); gapFollows {
			h.parent.SendUnasked(now, p)
		}
	case port.Forward:
		p.Forward(now, h.devices)
	case port.Request:
		p.SendRequest(now, h.devices)
	case port.Poll:
		h.children.Poll(now, p)
	case port.Scan:
		p.SendScan(now)
	case port.Alert:
		h.displays.Send(now, p)
	case port.Ping:
		h.pings.Send(now, h.devices)
	}
}

// endTransaction hands a reply to the part that waits for it. The reply has a nil Message if none came.
func (h *Hub) endTransaction(p *port.Port, reply messages.Packet) {
	switch work, request := p.EndTransaction(h.now, reply); work {
	case port.Poll:
		h.children.EndPoll(h.now, p, request.Message, reply)
		if reply.Message == nil {
			h.missAsMember(p)
		}
	case port.Forward:
		h.children.EndForward(h.now, p, request, reply)
	case port.Scan:
		h.children.EndScanStep(h.now, p, reply)
	case port.Alert:
		h.displays.EndSend(h.now, p.Child(request.To))
	case port.Ping:
		h.pings.EndPing(h.now)
	}
	h.applyEffects()
}
