package topology

import (
	"errors"
	"slices"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/messages"
)

// signatureCheck is a round of UR_FOUND, one on each path to a device.
type signatureCheck struct {
	ports      []int
	signatures []uint16
	waiting    int
}

// VerifyPaths tells a redundant path from an address conflict, by asking for the device's signature
// on each path (§5.3). A signature from earlier would not do, since a device draws a new one when it restarts.
func (t *Table) VerifyPaths(d *Device) {
	if !t.self.Active() || d.check != nil || len(d.direct)+len(d.remote) < 2 {
		return
	}
	ports := d.livePorts()
	if len(ports) < 2 {
		return
	}
	check := &signatureCheck{signatures: make([]uint16, len(ports)), waiting: len(ports)}
	for _, p := range ports {
		// Two paths that start on one line would both answer, and cannot be asked apart.
		if slices.Contains(check.ports, p.Number()) {
			t.checkSharedLine(d, p.Number())
			return
		}
		check.ports = append(check.ports, p.Number())
	}
	d.check = check
	request := effect.Request{To: d.Address(), Message: messages.URFound, Purpose: effect.Signature}
	for _, number := range check.ports {
		// As an effect it is queued after any vote that the same news of the device has caused.
		t.effects.Emit(effect.Send{Request: request, Port: number})
	}
}

// checkSharedLine is for two paths that start on one line. If one is direct, it may have been made by late replies that a
// slave hub had routed. Only a device on the line itself can answer a probe.
func (t *Table) checkSharedLine(d *Device, portNumber int) {
	if path := d.directOn(portNumber); path == nil || !path.Alive() || path.onLine {
		t.separate(d, portNumber, portNumber)
		return
	}
	d.check = &signatureCheck{}
	t.effects.Emit(effect.Send{Request: effect.Request{To: d.Address(), Message: messages.URFound, Purpose: effect.LineProbe}, Port: portNumber})
}

// TakeLineProbe takes the outcome of an [effect.LineProbe].
func (t *Table) TakeLineProbe(outcome effect.Finished) {
	d := t.byAddress[outcome.To]
	if d == nil || d.check == nil {
		return // the device was removed meanwhile
	}
	d.check = nil
	path := d.directOn(outcome.Port)
	switch {
	case path == nil:
	case errors.Is(outcome.Err, bus.ErrNoReply):
		t.DropDirect(d, path.Child)
		t.Merge(d)
		t.VerifyPaths(d)
	default:
		path.onLine = outcome.Err == nil
		t.separate(d, outcome.Port, outcome.Port)
	}
}

// livePorts returns the first port of each path on which the device answers.
func (d *Device) livePorts() (ports []*port.Port) {
	for _, path := range d.direct {
		if path.Alive() {
			ports = append(ports, path.Port())
		}
	}
	for _, path := range d.remote {
		if hop := path.via.HopToMembers(); hop != nil && path.alive() {
			ports = append(ports, hop.Port())
		}
	}
	return ports
}

// TakeSignature takes the outcome of a request with the purpose [effect.Signature].
func (t *Table) TakeSignature(outcome effect.Finished) {
	d := t.byAddress[outcome.To]
	if d == nil || d.check == nil || !slices.Contains(d.check.ports, outcome.Port) {
		return // the device was removed meanwhile
	}
	check := d.check
	if ack, ok := outcome.Reply.Message.(messages.Ack); ok {
		check.signatures[slices.Index(check.ports, outcome.Port)] = ack.Info
	}
	check.waiting--
	if check.waiting == 0 {
		d.check = nil
		t.compareSignatures(d, check)
	}
}

// compareSignatures leaves out zeros, which come from silence or from devices too old to have a signature.
func (t *Table) compareSignatures(d *Device, check *signatureCheck) {
	first := slices.IndexFunc(check.signatures, func(s uint16) bool { return s != 0 })
	if first < 0 {
		return
	}
	for i, signature := range check.signatures {
		if signature != 0 && signature != check.signatures[first] {
			t.separate(d, check.ports[first], check.ports[i])
			return
		}
	}
	if !slices.Contains(check.signatures, 0) && d.hasTwins() && len(d.livePaths()) == len(d.direct)+len(d.remote) {
		for _, path := range d.livePaths() {
			path.twin = false
		}
		t.effects.Emit(effect.Save{})
	}
}

// Conflict reports that two devices, on these ports, have one address. Two on one line share a path, and late replies can
// look like them, so this says nothing of the address's other paths.
func (t *Table) Conflict(address messages.Address, firstPort, secondPort int) {
	t.effects.Emit(effect.Conflict{Device: address, Ports: [2]int{firstPort, secondPort}})
}

// separate takes a device's paths to lead to different devices, and reports the conflict.
func (t *Table) separate(d *Device, firstPort, secondPort int) {
	if len(d.livePaths()) > 1 {
		t.markTwins(d, firstPort != secondPort)
	}
	t.Conflict(d.Address(), firstPort, secondPort)
}

func (t *Table) markTwins(d *Device, proven bool) {
	for _, path := range d.livePaths() {
		path.proven = proven || path.twin && path.proven
		path.twin = true
	}
	t.effects.Emit(effect.Save{})
}

func (d *Device) livePaths() (paths []*pathState) {
	for _, path := range d.direct {
		if path.Alive() {
			paths = append(paths, &path.pathState)
		}
	}
	for _, path := range d.remote {
		if path.alive() {
			paths = append(paths, &path.pathState)
		}
	}
	return paths
}

func (d *Device) hasTwins() bool {
	return d.absentTwin.Exist || slices.ContainsFunc(d.direct, func(path *directPath) bool { return path.twin }) ||
		slices.ContainsFunc(d.remote, func(path *remotePath) bool { return path.twin })
}

// DropDeadTwins ends an address conflict in which one device still answers, and reports whether there was
// one. It is for an operator who has taken the other away, or given it another address.
func (t *Table) DropDeadTwins(d *Device) bool {
	if !d.HasLivingTwin() {
		return false
	}
	for _, path := range slices.Clone(d.direct) {
		path.twin = false
		if !path.Alive() {
			t.DropDirect(d, path.Child)
		}
	}
	for _, path := range d.remote {
		path.twin = false
	}
	d.absentTwin = Twins{}
	t.effects.Emit(effect.Save{})
	t.Merge(d)
	t.VerifyPaths(d)
	return true
}

// HasLivingTwin reports a device that counts as dead although another with its address answers.
func (d *Device) HasLivingTwin() bool { return !d.Alive() && len(d.livePaths()) > 0 }
