package hub

import (
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// pathCheck is how long after one path fails the others are judged. When the
// device itself has died they will have failed too, and no path is to blame.
const pathCheck = 1500 * time.Millisecond

func (h *Hub) directPathLost(c *child) {
	if d := c.device; d.alive() && (!c.confirmed || c.isDisplay() && !d.conflict) {
		c.drop() // it was moved
		return
	}
	h.pathLost(c.device, c.port, func() bool { return !c.alive() && c.port.child(c.address()) == c }, &c.warned)
}

// pathLost raises a warning if the device lives on by another path.
func (h *Hub) pathLost(d *device, p *port, stillLost func() bool, warned *bool) {
	if !d.alive() {
		return
	}
	if d.conflict {
		// One of two devices has died, and its twin must not hide that.
		dead := d.entry
		dead.Flags &^= frame.Ready | frame.Alarm
		h.setEntry(d, dead)
		h.merge(d)
		return
	}
	h.after(pathCheck+missesToFail*h.config.PollInterval, func() {
		if stillLost() && d.answering() && !*warned {
			*warned = true
			h.out.Report(PathChanged{Device: d.address(), Port: p.number})
			h.warn(messages.WarnPortErrors + messages.Warning(p.number))
		}
	})
}

// answering reports whether some path to the device is in good order.
func (d *device) answering() bool {
	return slices.ContainsFunc(d.direct, func(c *child) bool { return c.alive() && c.misses == 0 }) ||
		slices.ContainsFunc(d.remote, (*listing).alive)
}

func (h *Hub) pathRestored(c *child) {
	if c.isDisplay() {
		h.welcome(c)
	}
	h.pathUp(c.device, c.port, &c.warned)
}

func (h *Hub) pathUp(d *device, p *port, warned *bool) {
	if *warned {
		*warned = false
		h.out.Report(PathChanged{Device: d.address(), Port: p.number, Up: true})
	}
	h.verifyPaths(d)
}

// livePorts returns the first port of each path on which the device answers.
func (d *device) livePorts() (ports []*port) {
	for _, c := range d.direct {
		if c.alive() {
			ports = append(ports, c.port)
		}
	}
	for _, l := range d.remote {
		if via := l.via.route(); via != nil && l.alive() {
			ports = append(ports, via.port)
		}
	}
	return ports
}

// verifyPaths tells a redundant path from an address conflict by asking for the
// signature on each path (§5.3). An old signature would not do, since a device
// draws a new one when it restarts.
func (h *Hub) verifyPaths(d *device) {
	if h.phase != active || d.verifying || len(d.direct)+len(d.remote) < 2 {
		return
	}
	ports := d.livePorts()
	if len(ports) < 2 {
		return
	}
	for i, p := range ports {
		// Two paths that share a line would both answer, and cannot be asked apart.
		if slices.Contains(ports[:i], p) {
			h.conflict(Conflict{Device: d.address(), Ports: [2]int{p.number, p.number}})
			return
		}
	}
	d.verifying = true
	signatures, waiting := make([]uint16, len(ports)), len(ports)
	for i, p := range ports {
		p.errands.add(errand{Call: bus.Call{To: d.address(), Message: messages.URFound, Done: func(reply messages.Packet, _ error) {
			if ack, ok := reply.Message.(messages.Ack); ok {
				signatures[i] = ack.Info
			}
			if waiting--; waiting == 0 {
				d.verifying = false
				h.compareSignatures(d, ports, signatures)
			}
		}}})
	}
}

// compareSignatures leaves out zeros: those come from silence, or from devices too old to have one.
func (h *Hub) compareSignatures(d *device, ports []*port, signatures []uint16) {
	first := slices.IndexFunc(signatures, func(s uint16) bool { return s != 0 })
	if first < 0 {
		return
	}
	for i := first + 1; i < len(ports); i++ {
		if signatures[i] != 0 && signatures[i] != signatures[first] {
			h.conflict(Conflict{Device: d.address(), Ports: [2]int{ports[first].number, ports[i].number}})
			return
		}
	}
	d.conflict = d.conflict && slices.Contains(signatures, 0)
}

func (h *Hub) conflict(c Conflict) {
	if d := h.byAddr[c.Device]; d != nil {
		d.conflict = true
	}
	if h.isNews(faultKey{port: c.Ports[1], device: c.Device}) {
		h.out.Report(c)
		h.warn(messages.WarnWiring + messages.Warning(c.Ports[1]))
	}
}
