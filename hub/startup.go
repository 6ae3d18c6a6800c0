package hub

import (
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/discovery"
	"github.com/comm485/comm485/messages"
)

type phase uint8

const (
	// dormant: a slave hub that waits for INIT_REQUEST.
	dormant phase = iota
	discovering
	active
)

const (
	// Ports start apart, so that two which are wired together hear each other.
	portStagger = 2 * time.Millisecond
	startJitter = 8 * time.Millisecond
	// listenForParent lets a slave hub hear its parent on a second port before it talks there.
	listenForParent = 150 * time.Millisecond
	// longestStart keeps a slave hub that never finishes from holding back alerts.
	longestStart = 12 * time.Second
)

// reset is RESET_DEVICE, and the last step of powering on.
func (h *Hub) reset() {
	h.resetStored()
	h.responder = discovery.NewResponder(h.Address(), len(h.ports), h.random)
	h.parent = parentLink{}
	for _, p := range h.ports {
		p.uplink, p.rate = uplink{}, messages.ErrorRate{}
		for _, c := range p.children {
			c.rate = messages.ErrorRate{}
		}
	}
	h.halt()
	if h.isMaster() {
		h.discover(0)
	}
}

// halt stops all work. It keeps what is known of devices, so that a reset
// loses no alarm and hides no failure.
func (h *Hub) halt() {
	h.phase, h.pingTest, h.reported = dormant, nil, nil
	h.epoch++
	h.unseen.expiring = false
	h.video.forget()
	h.clearWarnings()
	for _, p := range h.ports {
		p.halt()
	}
	for _, d := range h.devices {
		d.verifying = false
		if d.branch != nil {
			d.branch.restart()
		}
		h.withdrawAcknowledgements(d)
	}
}

// discover starts a scan of every port that is not upstream.
func (h *Hub) discover(delay time.Duration) {
	h.phase = discovering
	h.out.Report(Discovering{Parent: h.parent.address})
	h.feed.Retell()
	h.refreshVotes()
	h.feedWatchdog()
	longest := longestStart
	for _, p := range h.ports {
		if p.owned() {
			p.scanner.startFull(h.now + delay + time.Duration(p.number)*portStagger + h.jitter(startJitter))
			longest = max(longest, p.timing.Scale(longestStart))
		}
	}
	h.after(longest, func() {
		if h.phase == discovering {
			h.activate()
		}
	})
}

// discovered reports whether every port is scanned and every slave hub has given its list.
func (h *Hub) discovered() bool {
	if slices.ContainsFunc(h.ports, func(p *port) bool { return p.scanner.full }) {
		return false
	}
	for _, p := range h.ports {
		for _, c := range p.children {
			if b := c.device.branch; b != nil && b.awaited(c) {
				return false
			}
		}
	}
	return true
}

func (h *Hub) activate() {
	h.phase = active
	h.forgetAbsent()
	h.out.Report(Activated{Devices: len(h.Devices())})
	h.reportMissing()
	for _, c := range h.cards {
		c.repeatAll()
	}
	if h.isMaster() {
		for _, p := range h.ports {
			p.announceActive()
		}
		for _, display := range h.displays {
			h.brief(display)
		}
		h.searchForMissing(0)
	} else {
		h.watchUplinks()
	}
	for _, d := range h.devices {
		h.verifyPaths(d)
		h.record(d)
	}
}

// announceActive sends CONTROLLER_ACTIVE on one port (§4.2.1).
func (p *port) announceActive() {
	if p.owned() {
		p.queueOwn(p.hub.packet(messages.Everyone, messages.ControllerActive))
	}
}

// Reconnected implements [bus.LineWatcher]: what is on the port is looked for at once.
func (h *Hub) Reconnected(now bus.Time, number int) {
	h.now = now
	p := h.ports[number]
	if h.phase == dormant || p.upstream {
		return
	}
	p.yieldedUntil, p.mutedUntil = 0, 0
	if len(p.children) == 0 || p.scanner.full {
		p.scanner.startFull(now + h.jitter(startJitter))
		return
	}
	p.scanner.rescanAt = now
	for _, c := range p.children {
		c.pollSoon()
	}
}
