package hub

import (
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/hub/internal/timer"
	"github.com/comm485/comm485/hub/internal/upstream"
	"github.com/comm485/comm485/messages"
)

// longestStart ends discovery, so that a slave hub that never finishes cannot hold back alerts.
const longestStart = 12 * time.Second

// reset is RESET_DEVICE (§4.2.23), and the last step of powering on.
func (h *Hub) reset() {
	h.site.Reset()
	h.applyEffects()
	if twin := h.devices.Find(h.Address()); twin != nil {
		h.unlist(twin) // new settings have given the hub the address of a device below it
	}
	h.responder = h.self.NewResponder(len(h.config.Ports))
	h.parent.Reset(h.now)
	for _, p := range h.ports.All() {
		p.ClearStatistics()
	}
	h.halt()
	if !h.self.Role().HasParent() {
		h.discover(0)
	}
}

// halt stops all work. It keeps what is known of devices, so that a reset loses no alarm, failure or acknowledgement.
func (h *Hub) halt() {
	h.self.Enter(self.Dormant)
	h.timers.Clear()
	h.faults = faultLog{}
	h.pings.Cancel()
	h.displays.Halt()
	h.video.Halt()
	h.watchdog.Halt()
	*h.self.Warnings() = bus.Warnings{}
	if h.site.Failing() {
		h.self.Warnings().Raise(messages.WarnStorage)
	}
	h.showWarnings(false)
	h.checkStandingWarnings()
	for _, p := range h.ports.All() {
		p.Halt(h.now)
	}
	h.applyEffects()
	h.slaveHubs.Restart(h.now)
}

// startUnder follows the INIT_REQUEST of a new parent, or of one that has restarted (§4.2.39).
func (h *Hub) startUnder(p *port.Port, parent messages.Address) {
	h.halt()
	h.parent.Adopt(h.now, p, parent)
	h.applyEffects()
	h.discover(upstream.ListenForParent)
}

// discover starts a scan of every downstream port, after a delay.
func (h *Hub) discover(delay time.Duration) {
	h.self.Enter(self.Discovering)
	h.out.Report(Discovering{Parent: h.self.Parent()})
	h.parent.Feed().Retell()
	h.watchdog.Feed(h.now)
	longest := longestStart
	for _, p := range h.ports.All() {
		if p.Owned(h.now) {
			p.StartDiscovery(h.now + delay)
			longest = max(longest, p.Timing().Scale(longestStart))
		}
	}
	h.timers.Set(timer.Timer{At: h.now + longest, Kind: timer.EndDiscovery})
}

// discoveryDone reports whether the hub is discovering, every port is scanned, and every slave hub has given its list.
func (h *Hub) discoveryDone() bool {
	return h.self.Phase() == self.Discovering && !slices.ContainsFunc(h.ports.All(), (*port.Port).InFullScan) && h.slaveHubs.AllListed()
}

// activate ends discovery.
func (h *Hub) activate() {
	h.self.Enter(self.Active)
	h.judgeAbsent()
	h.out.Report(Activated{Devices: h.devices.CountAnswering()})
	h.reportMissing()
	h.checkStandingWarnings()
	h.votes.Activate(h.now)
	if h.self.Role().HasParent() {
		h.parent.Watch(h.now)
	} else {
		for _, p := range h.ports.All() {
			p.AnnounceActive(h.now)
		}
		h.displays.SendSnapshots(h.now)
		h.children.StartSearching(h.now)
	}
	for _, d := range h.devices.All() {
		h.devices.VerifyPaths(d)
		present, _ := h.statuses.Status(d.Address())
		h.routeToVCR(d.Address(), present)
		h.applyEffects()
	}
}
