package topology

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/hub/internal/timer"
	"github.com/comm485/comm485/messages"
)

// CarriedDevice is a device, as it passes to the other member of a dual hub.
type CarriedDevice struct {
	Entry                                  messages.ListEntry
	Departed, Expected, Confirmed, Stalled bool
	// Suspected is set while the device waits to be removed as a phantom, and Checking while its signatures are compared.
	Suspected, Checking bool
	Fires               int
	// Twins is what [Device.Twins] gives, and AbsentTwin is the part of that which no path shows.
	Twins, AbsentTwin Twins
}

// CarriedPath is one path to a device. A direct path has a Port and a Child, and any other has a Via and an Entry.
type CarriedPath struct {
	Device, Via                      messages.Address
	Port                             int
	Child                            port.CarriedChild
	Entry                            messages.ListEntry
	OnProbation, OnLine              bool
	LossReported, Twin, Proven, Fire bool
}

func (s pathState) carry(path CarriedPath) CarriedPath {
	path.LossReported, path.Twin, path.Proven, path.Fire = s.lossReported, s.twin, s.proven, s.fire
	return path
}

// Carry returns the devices and their paths, in the order found.
func (t *Table) Carry(now bus.Time) (devices []CarriedDevice, paths []CarriedPath) {
	suspected := map[messages.Address]bool{}
	for _, later := range t.timers.List() {
		if later.Kind == timer.RemovePhantom {
			suspected[later.Device] = true
		}
	}
	devices, paths = make([]CarriedDevice, len(t.devices)), make([]CarriedPath, 0, len(t.devices))
	for i, d := range t.devices {
		devices[i] = CarriedDevice{
			Entry: d.entry, Departed: d.departed, Expected: d.expected, Confirmed: d.confirmed, Stalled: d.stalled,
			Suspected: suspected[d.Address()], Checking: d.check != nil, Fires: d.fires, Twins: d.Twins(), AbsentTwin: d.absentTwin,
		}
		for _, path := range d.direct {
			paths = append(paths, path.carry(CarriedPath{Device: d.Address(), Port: path.Port().Number(), Child: path.Carry(now), OnLine: path.onLine}))
		}
		for _, path := range d.remote {
			paths = append(paths, path.carry(CarriedPath{Device: d.Address(), Via: path.via.Address(), Entry: path.entry, OnProbation: now < path.probationUntil}))
		}
	}
	return devices, paths
}

// Resume fills a new table, and begins again what was under way. It emits no change, since nothing has changed.
func (t *Table) Resume(now bus.Time, ports *port.Group, devices []CarriedDevice, paths []CarriedPath, anyAnswered bool) {
	t.anyAnswered = anyAnswered
	for _, c := range devices {
		d := &Device{entry: c.Entry, departed: c.Departed, expected: c.Expected, confirmed: c.Confirmed, stalled: c.Stalled, fires: c.Fires, absentTwin: c.AbsentTwin}
		t.devices, t.byAddress[d.Address()] = append(t.devices, d), d
		if c.Suspected {
			t.SuspectPhantom(now, d)
		}
	}
	for _, c := range paths {
		t.resumePath(now, ports, c)
	}
	for i, d := range t.devices {
		for _, path := range d.remote {
			if hop := path.via.HopToMembers(); hop != nil && !path.alive() && !path.lossReported {
				t.pathLost(now, d, timer.Timer{Kind: timer.CheckRemotePath, Via: path.via.Address(), Port: hop.Port().Number()})
			}
		}
		if devices[i].Checking {
			t.VerifyPaths(d)
		}
	}
}

func (t *Table) resumePath(now bus.Time, ports *port.Group, c CarriedPath) {
	d, state := t.byAddress[c.Device], pathState{lossReported: c.LossReported, twin: c.Twin, proven: c.Proven, fire: c.Fire}
	if via := t.byAddress[c.Via]; via != nil {
		path := &remotePath{via: via, entry: c.Entry, pathState: state, firstListed: now}
		if c.OnProbation {
			path.probationUntil = now + probation
		}
		d.remote, via.members = append(d.remote, path), append(via.members, d)
		return
	}
	child := ports.Port(c.Port).AddChild(c.Device)
	d.direct = append(d.direct, &directPath{Child: child, pathState: state, onLine: c.OnLine})
	child.Resume(now, c.Child)
	switch {
	case d.departed:
		child.Depart()
	case !child.Alive() && !c.LossReported:
		t.pathLost(now, d, timer.Timer{Kind: timer.CheckDirectPath, Port: c.Port})
	}
}

// SilenceAlarms is for a line whose traffic has not been followed. An alarm that is held for a device there may have
// ended long ago, so the device counts as silent until it is heard: that casts no vote, and withdraws none.
func (t *Table) SilenceAlarms(now bus.Time, p *port.Port) {
	for _, child := range p.Children() {
		d := t.byAddress[child.Address()]
		if child.Flags().Has(frame.Alarm) {
			child.Fail(now)
			t.Merge(d)
		}
		for _, member := range d.members {
			if path := member.remoteVia(d); path.entry.Flags.Has(frame.Alarm) {
				t.setRemote(now, member, path, silenced(path.entry))
			}
		}
	}
}
