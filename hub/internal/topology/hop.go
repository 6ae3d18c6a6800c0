package topology

import (
	"slices"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/messages"
)

// NextHop returns the child through which a device is best reached, or nil.
func (t *Table) NextHop(address messages.Address) *port.Child {
	if d := t.byAddress[address]; d != nil {
		return d.nextHop()
	}
	return nil
}

func (d *Device) nextHop() *port.Child {
	best := d.bestDirect()
	if best != nil && best.Alive() {
		return best
	}
	for _, path := range d.remote {
		hop := path.via.HopToMembers()
		if hop != nil && path.alive() {
			return hop
		}
		if best == nil {
			best = hop
		}
	}
	return best
}

func (d *Device) bestDirect() (best *port.Child) {
	for _, path := range d.direct {
		if best == nil || path.BetterThan(best) {
			best = path.Child
		}
	}
	return best
}

// ListPath returns the path on which a slave hub's lists are read, or nil.
func (d *Device) ListPath() *port.Child { return d.listPath }

// SetListPath chooses the path on which a slave hub's lists are read. Frames for its members follow the same path.
func (d *Device) SetListPath(path *port.Child) { d.listPath = path }

// HopToMembers returns the path for frames to the devices behind a slave hub, or nil.
func (d *Device) HopToMembers() *port.Child {
	if d.listPath != nil && d.listPath.Alive() {
		return d.listPath
	}
	return d.bestDirect()
}

// PortsToward returns the downstream ports that lead to an address, which may
// be a broadcast. It never includes the port that the frame came from (§2.3.3).
func (t *Table) PortsToward(now bus.Time, to messages.Address, from *port.Port) (ports []*port.Port) {
	add := func(hop *port.Child) {
		if hop != nil && hop.Port() != from && hop.Port().Owned(now) && !slices.Contains(ports, hop.Port()) {
			ports = append(ports, hop.Port())
		}
	}
	if !to.IsBroadcast() {
		add(t.NextHop(to))
		return ports
	}
	for _, d := range t.devices {
		if to.Reaches(d.Address()) {
			add(d.nextHop())
		}
	}
	return ports
}

// Send queues a request of the hub's own on the port that leads to its device.
// If it returns an error, there will be no [effect.Finished].
func (t *Table) Send(now bus.Time, request effect.Request) error {
	hop := t.NextHop(request.To)
	if hop == nil {
		return request.Failure(bus.ErrNoReply)
	}
	return hop.Port().Request(now, request)
}

// IsBehind reports whether a path to a device starts at the port.
func (t *Table) IsBehind(p *port.Port, address messages.Address) bool {
	d := t.byAddress[address]
	return d != nil && t.parentBehind(p, d) != 0
}

// parentBehind returns the hub that polls a device on the path from a port, or zero.
func (t *Table) parentBehind(p *port.Port, d *Device) messages.Address {
	if p.Child(d.Address()) != nil {
		return t.self.Address()
	}
	for _, path := range d.remote {
		if p.Child(path.via.Address()) != nil {
			return path.entry.Parent
		}
	}
	return 0
}

// HubsBefore implements [port.Distances]. The count is bounded, since forged parents could form a circle.
func (t *Table) HubsBefore(p *port.Port, address messages.Address) int {
	hubs := 0
	for d := t.byAddress[address]; d != nil && p.Child(d.Address()) == nil && hubs < len(t.devices); hubs++ {
		d = t.byAddress[t.parentBehind(p, d)]
	}
	return hubs
}
