package hub

import (
	"errors"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
)

const (
	probeAttempts = 2
	// missingPerRescan is how many failed devices the master looks for in each rescan interval.
	missingPerRescan = 4
)

// search looks for one device on every port, and has every slave hub do the
// same (§4.2.13, §4.2.44). It finds even a device that counts itself as discovered.
func (h *Hub) search(address messages.Address) {
	if !address.IsDevice() || address == h.Address() {
		return
	}
	find := messages.FindDevice{Device: address}
	for _, p := range h.ports {
		if !p.hasDisplay() {
			p.probe(address)
		}
		for _, c := range p.children {
			if b := c.device.branch; b != nil && b.reader == c && c.alive() && !p.errands.has(c.address(), find) {
				p.errands.add(errand{Call: bus.Call{To: c.address(), Message: find}})
			}
		}
	}
}

// probe adopts the device if it answers on this port.
func (p *port) probe(address messages.Address) { p.probeElse(address, func() {}) }

func (p *port) probeElse(address messages.Address, silent func()) {
	if p.errands.has(address, messages.URFound) {
		return
	}
	p.errands.add(errand{probe: true, Call: bus.Call{
		To: address, Message: messages.URFound, Attempts: probeAttempts,
		Done: func(reply messages.Packet, err error) {
			if err == nil {
				p.adopt(address, reply.Flags)
			} else if errors.Is(err, bus.ErrNoReply) {
				silent()
			}
		},
	}})
}

// searchForMissing goes round the failed devices for ever. One that was moved
// without losing power may never answer RU_THERE again.
func (h *Hub) searchForMissing(from int) {
	if h.config.RescanInterval == NoRescan {
		return
	}
	h.after(max(h.config.RescanInterval, defaultRescanInterval)/missingPerRescan, func() {
		for range h.devices {
			d := h.devices[from%len(h.devices)]
			from = (from + 1) % len(h.devices)
			if !d.alive() && d.address().Class() != messages.ClassDisplay {
				h.search(d.address())
				break
			}
		}
		h.searchForMissing(from)
	})
}
