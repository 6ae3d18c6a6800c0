package topology

import (
	"slices"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/hub/internal/timer"
)

// directPath is a path to a device that this hub polls itself.
type directPath struct {
	*port.Child
	pathState
	// onLine is set once the device has acknowledged a UR_FOUND that no hub routes, and so is on the port's own line.
	onLine bool
}

// ConfirmOnLine records that a child has acknowledged a UR_FOUND that no hub routes.
func (t *Table) ConfirmOnLine(child *port.Child) {
	t.byAddress[child.Address()].directOn(child.Port().Number()).onLine = true
}

func (d *Device) directOn(portNumber int) *directPath {
	for _, path := range d.direct {
		if path.Port().Number() == portNumber {
			return path
		}
	}
	return nil
}

// DirectPaths returns the device as each port that polls it sees it.
func (d *Device) DirectPaths() []*port.Child {
	children := make([]*port.Child, len(d.direct))
	for i, path := range d.direct {
		children[i] = path.Child
	}
	return children
}

// AddDirect puts a device on a port.
func (t *Table) AddDirect(d *Device, p *port.Port) *port.Child {
	child := p.AddChild(d.Address())
	d.direct = append(d.direct, &directPath{Child: child})
	d.departed = false
	return child
}

// DropDirect takes a device off a port.
func (t *Table) DropDirect(d *Device, child *port.Child) {
	d.direct = slices.DeleteFunc(d.direct, func(path *directPath) bool { return path.Child == child })
	child.Remove()
	t.timers.Cancel(func(later timer.Timer) bool {
		return later.Kind == timer.CheckDirectPath && later.Device == d.Address() && later.Port == child.Port().Number()
	})
}

// Depart stops the polls of a device that has sent DISCONNECT, without a failure (§4.2.14).
func (t *Table) Depart(d *Device) {
	d.departed = true
	for _, path := range d.direct {
		path.Depart()
	}
	t.Merge(d)
	t.effects.Emit(effect.Save{})
}

// Readmit undoes Depart for a device that has been discovered again.
func (t *Table) Readmit(d *Device) { d.departed = false }

// DirectPathUp follows a device's first answer on a port, or its first after a failure.
func (t *Table) DirectPathUp(d *Device, child *port.Child) {
	number := child.Port().Number()
	t.pathUp(d, number, &d.directOn(number).lossReported)
}

// DirectPathLost follows a device's failure on one port.
func (t *Table) DirectPathLost(now bus.Time, d *Device, child *port.Child) {
	if d.Alive() && !d.directOn(child.Port().Number()).twin && (!child.Confirmed() || child.IsDisplay()) {
		t.DropDirect(d, child) // the device was moved to its other path
		return
	}
	t.pathLost(now, d, timer.Timer{Kind: timer.CheckDirectPath, Port: child.Port().Number()})
}
