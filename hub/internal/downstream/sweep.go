package downstream

import (
	"slices"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/hub/internal/topology"
	"github.com/comm485/comm485/messages"
)

// sweep is a port's search for the failed children of other ports. Adapters can return under each other's names, and
// cables can be swapped. The devices then still count themselves as discovered, and ignore a rescan. A sweep probes for
// each of them once, one at a time. A full scan would find them too, but its CONTROLLER_RESET stops displays and hubs.
type sweep struct {
	// source is the port whose cable this one has turned out to have. Until that is known, the other ports take turns.
	source *port.Port
	turn   int
	asked  map[messages.Address]bool
	latest messages.Address
}

func (c *Children) startSweep(now bus.Time, p, source *port.Port) {
	c.sweeps[p.Number()] = &sweep{source: source, asked: map[messages.Address]bool{}}
	c.continueSweep(now, p)
}

// continueSweep sends the next probe, if there is one to send. It follows each probe, and each failure on any port.
func (c *Children) continueSweep(now bus.Time, p *port.Port) {
	s := c.sweeps[p.Number()]
	switch {
	case s == nil:
		return
	case !p.Owned(now):
		c.sweeps[p.Number()] = nil
		return
	case p.HasDisplay() || p.HasRequest(s.latest, messages.URFound):
		return
	}
	ports := c.ports.All()
	for range ports {
		other := ports[s.turn]
		s.turn = (s.turn + 1) % len(ports)
		if s.source != nil && other != s.source {
			continue
		}
		i := slices.IndexFunc(other.Children(), func(child *port.Child) bool {
			return !child.Alive() && !child.IsDisplay() && !s.asked[child.Address()] && p.Child(child.Address()) == nil
		})
		if i >= 0 {
			s.latest = other.Children()[i].Address()
			s.asked[s.latest] = true
			c.Probe(now, p, s.latest, effect.Probe)
			return
		}
	}
}

// MayHaveOtherCable reports a port on which nothing has yet shown which cable it has, since its sweep began.
func (c *Children) MayHaveOtherCable(p *port.Port) bool {
	s := c.sweeps[p.Number()]
	return s != nil && s.source == nil
}

// endSweepIfUnmoved takes a child that has been heard. If it belongs to that port alone, the port has its own cable.
func (c *Children) endSweepIfUnmoved(child *port.Child) {
	if c.MayHaveOtherCable(child.Port()) && len(c.devices.Find(child.Address()).DirectPaths()) == 1 {
		c.sweeps[child.Port().Number()] = nil
	}
}

// doubtPaths takes a device that has appeared on a further port. If it then fails on a port that may have had its cable
// changed, it has moved, and has not lost a redundant path.
func (c *Children) doubtPaths(d *topology.Device) {
	for _, path := range d.DirectPaths() {
		if c.sweeps[path.Port().Number()] != nil {
			path.Unconfirm()
		}
	}
}

// followMove takes a new child, and the paths on which it had failed. Its neighbours have probably come with it, and the
// ports that it has left may have other cables now.
func (c *Children) followMove(now bus.Time, child *port.Child, oldPaths []*port.Child) {
	if len(oldPaths) == 0 || child.IsDisplay() {
		return
	}
	p := child.Port()
	s := c.sweeps[p.Number()]
	if s == nil || !slices.ContainsFunc(oldPaths, func(old *port.Child) bool { return old.Port() == s.source }) {
		c.startSweep(now, p, oldPaths[0].Port())
	}
	for _, old := range oldPaths {
		if c.sweeps[old.Port().Number()] == nil {
			c.startSweep(now, old.Port(), nil)
		}
	}
	if len(oldPaths) == 1 {
		return
	}
	// The device is no port's failed child any more, so no sweep would find its second path.
	for _, other := range c.ports.All() {
		if other != p && c.sweeps[other.Number()] != nil && !other.HasDisplay() {
			c.Probe(now, other, child.Address(), effect.Probe)
		}
	}
}
