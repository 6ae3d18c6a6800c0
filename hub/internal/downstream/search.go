package downstream

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/hub/internal/timer"
	"github.com/comm485/comm485/messages"
)

const (
	probeAttempts = 2
	// searchesPerRescan is how many failed devices the master looks for in each rescan interval.
	searchesPerRescan = 4
)

// Search looks for one device on every port, and has every slave hub do the
// same (§4.2.13, §4.2.44). It finds even a device that counts itself as discovered.
func (c *Children) Search(now bus.Time, address messages.Address) {
	if !address.IsDevice() || address == c.self.Address() {
		return
	}
	find := messages.FindDevice{Device: address}
	for _, p := range c.ports.All() {
		if !p.HasDisplay() {
			c.Probe(now, p, address, effect.Probe)
		}
		for _, child := range p.Children() {
			hub := c.slaveHubs.Find(child.Address())
			if hub != nil && hub.ReadsOn(child) && child.Alive() && !p.HasRequest(child.Address(), find) {
				request := effect.Request{To: child.Address(), Message: find}
				if !hub.IsOwn() {
					request.Attempts, request.Purpose = 1, effect.Find
					hub.AskFailed(address)
				}
				_ = p.Request(now, request) // a busy port is left to the next search
			}
		}
	}
}

// Probe asks whether a device is on a port's own line. The purpose is one whose outcome comes to EndProbe.
func (c *Children) Probe(now bus.Time, p *port.Port, address messages.Address, purpose effect.Purpose) {
	if !p.HasRequest(address, messages.URFound) {
		_ = p.Request(now, effect.Request{To: address, Message: messages.URFound, Attempts: probeAttempts, Purpose: purpose}) // a busy port is left to the next search
	}
}

// EndProbe adopts the device if it has answered its probe.
func (c *Children) EndProbe(now bus.Time, outcome effect.Finished) {
	p := c.ports.Port(outcome.Port)
	if outcome.Err == nil {
		c.adopt(now, p, outcome.To, outcome.Reply.Flags)
		if child := p.Child(outcome.To); child != nil {
			c.verify(child)
			c.devices.ConfirmOnLine(child)
		}
	}
	c.continueSweep(now, p)
}

// StartSearching begins a search that goes round the failed devices for ever.
// A device that was moved without losing power may never answer RU_THERE again.
func (c *Children) StartSearching(now bus.Time) {
	c.searchFrom = 0
	c.planSearch(now)
}

func (c *Children) planSearch(now bus.Time) {
	if intervals := c.self.Intervals(); intervals.Rescans() {
		c.timers.Set(timer.Timer{At: now + intervals.SlowRescan()/searchesPerRescan, Kind: timer.SearchMissing})
	}
}

// SearchNext handles [timer.SearchMissing].
func (c *Children) SearchNext(now bus.Time) {
	all := c.devices.All()
	for range all {
		d := all[c.searchFrom%len(all)]
		c.searchFrom = (c.searchFrom + 1) % len(all)
		if !d.Alive() && d.Address().Class() != messages.ClassDisplay {
			c.Search(now, d.Address())
			break
		}
	}
	c.planSearch(now)
}
