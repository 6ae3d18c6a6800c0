package hub

import (
	"slices"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// Limits of the device table. What comes past them is reported and left out.
const (
	maxDevices  = 16384
	maxChildren = 256 // on one port
	maxDisplays = 32
)

// device is one address below the hub, with every path that leads to it.
type device struct {
	// entry merges the paths: the device lives, or alarms, if it does on any.
	entry  messages.ListEntry
	direct []*child
	remote []*listing
	branch *branch // of a slave hub on one of our ports

	status messages.Status
	operatorState
	// left: it has sent DISCONNECT.
	left bool
	// conflict: the paths lead to different devices.
	conflict  bool
	verifying bool

	// expected: the master device list names it.
	expected bool
	// missed: displays have been told that it was not found.
	missed bool
	ballot *ballot
}

// listing is a device as a slave hub lists it.
type listing struct {
	via    *branch
	entry  messages.ListEntry
	warned bool
	// probationUntil: until then, a whole list without the device shows that it never was.
	probationUntil bus.Time
}

func (l *listing) alive() bool { return l.entry.Flags.Has(frame.Ready) }

func (d *device) address() messages.Address { return d.entry.Device }

func (d *device) alive() bool { return d.entry.Flags.Has(frame.Ready) }

// found is false for a device that is only expected.
func (d *device) found() bool { return d.entry.Parent != 0 }

// find returns a device below the hub, the hub itself, or nil.
func (h *Hub) find(address messages.Address) *device {
	if address == h.Address() {
		return h.self
	}
	return h.byAddr[address]
}

// enrol returns the device of an address, which may be new. It is nil if the table is full.
func (h *Hub) enrol(address messages.Address, p *port) *device {
	if d := h.byAddr[address]; d != nil {
		return d
	}
	if len(h.devices) == maxDevices {
		h.fault(Fault{Kind: TooManyDevices, Port: p.number})
		return nil
	}
	d := &device{entry: messages.ListEntry{Device: address}}
	d.inhibited = h.plan.inhibits[address]
	h.devices = append(h.devices, d)
	h.byAddr[address] = d
	return d
}

// adopt takes a device that has answered on this port as a child.
func (p *port) adopt(address messages.Address, flags frame.Flags) {
	h, isDisplay := p.hub, address.Class() == messages.ClassDisplay
	switch c := p.child(address); {
	case c != nil:
		c.device.left = false
		c.hear(flags)
		return
	case address == h.Address() || address == h.parent.address:
		h.fault(Fault{Kind: Loop, Port: p.number, Device: address})
		return
	case isDisplay && !h.isMaster():
		h.fault(Fault{Kind: MisplacedDisplay, Port: p.number, Device: address})
		return
	case len(p.children) == maxChildren || isDisplay && len(h.displays) == maxDisplays:
		h.fault(Fault{Kind: TooManyDevices, Port: p.number})
		return
	}
	d := h.enrol(address, p)
	if d == nil {
		return
	}
	moved := slices.DeleteFunc(slices.Clone(d.direct), (*child).alive)
	c := &child{device: d, port: p}
	d.direct, p.children, d.left = append(d.direct, c), append(p.children, c), false
	if address.Class() == messages.ClassHub && d.branch == nil {
		d.branch = newBranch(h, d)
	}
	c.hear(flags | frame.Ready)
	for _, old := range moved {
		old.drop()
	}
	p.checkSharing()
}

// drop removes a path to a device.
func (c *child) drop() {
	p, d := c.port, c.device
	isThis := func(other *child) bool { return other == c }
	d.direct, p.children = slices.DeleteFunc(d.direct, isThis), slices.DeleteFunc(p.children, isThis)
	c.flags = 0
	c.closeOutbox()
	if p.poller.polled == c {
		p.poller.polled = nil
	}
	p.poller.plan()
}

// forgetAbsent drops, after a reset, the devices that are gone and of which nothing is left to tell.
func (h *Hub) forgetAbsent() {
	h.devices = slices.DeleteFunc(h.devices, func(d *device) bool {
		if d.alive() || d.inhibited || d.expected || h.isMaster() && d.failed || !h.isMaster() && h.feed.HoldsAlarm(d.address()) {
			return false
		}
		h.forget(d)
		return true
	})
}

// forget leaves it to the caller to take the device out of h.devices.
func (h *Hub) forget(d *device) {
	d.entry.Flags, d.failed = 0, false // or displays would keep modifiers that nothing could clear
	h.publish(d, false)
	for len(d.direct) > 0 {
		d.direct[0].drop()
	}
	for _, l := range d.remote {
		l.via.unlist(d)
	}
	delete(h.byAddr, d.address())
	h.feed.Remove(d.address())
}

// merge works out a device's state from its paths.
func (h *Hub) merge(d *device) {
	entry := messages.ListEntry{Device: d.address()}
	for _, l := range slices.Backward(d.remote) {
		if l.alive() {
			entry.Parent, entry.Flags = l.entry.Parent, entry.Flags|l.entry.Flags
		}
	}
	for _, c := range d.direct {
		if c.alive() {
			entry.Parent, entry.Flags = h.Address(), entry.Flags|c.flags
		}
	}
	if !entry.Flags.Has(frame.Ready) {
		entry.Parent, entry.Flags = d.entry.Parent, d.entry.Flags&^(frame.Ready|frame.Alarm)
		if entry.Parent == 0 && len(d.remote) > 0 {
			entry = d.remote[0].entry // it was dead when first listed
		}
	}
	h.setEntry(d, entry)
}

// route returns the child through which the device is best reached, or nil.
func (d *device) route() *child {
	if d == nil {
		return nil
	}
	best := d.bestDirect()
	if best != nil && best.alive() {
		return best
	}
	for _, l := range d.remote {
		if via := l.via.route(); via != nil && l.alive() {
			return via
		} else if best == nil {
			best = via
		}
	}
	return best
}

func (d *device) bestDirect() (best *child) {
	for _, c := range d.direct {
		if best == nil || c.betterThan(best) {
			best = c
		}
	}
	return best
}

func (c *child) betterThan(other *child) bool {
	switch {
	case c.alive() != other.alive():
		return c.alive()
	case c.isDisplay():
		return c.heard > other.heard // it may have been moved
	}
	return c.misses < other.misses
}

// isBehind reports whether a path to the device starts at the port.
func (d *device) isBehind(p *port) bool { return d.parentBehind(p) != 0 }

// parentBehind returns the hub that polls the device on the path from a port, or zero.
func (d *device) parentBehind(p *port) messages.Address {
	if p.child(d.address()) != nil {
		return p.hub.Address()
	}
	for _, l := range d.remote {
		if p.child(l.via.device.address()) != nil {
			return l.entry.Parent
		}
	}
	return 0
}
