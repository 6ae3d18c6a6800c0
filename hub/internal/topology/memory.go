package topology

import (
	"slices"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/messages"
)

// Confirmed reports whether more than one frame has vouched for the device, so that noise cannot have made it up.
func (d *Device) Confirmed() bool { return d.confirmed }

// Confirm records that a device is real.
func (t *Table) Confirm(d *Device) {
	if !d.confirmed && d.Found() {
		d.confirmed = true
		t.effects.Emit(effect.Confirmed{})
	}
}

// Twins is what must outlast a restart of an address that several devices share.
type Twins struct {
	// Exist is set if there are several, and Fire if one of them showed a fire when it last answered.
	Exist, Fire bool
}

// Twins returns what signatures have proved of other devices with this address. A mere
// suspicion is left out, since a late reply can cause one, and a restart should end it.
func (d *Device) Twins() Twins {
	twins := d.absentTwin
	note := func(path pathState) {
		if path.twin && path.proven {
			twins.Exist, twins.Fire = true, twins.Fire || path.fire
		}
	}
	for _, path := range d.direct {
		note(path.pathState)
	}
	for _, path := range d.remote {
		note(path.pathState)
	}
	return twins
}

// Remember adds a device that was there before a restart. It has no path until it is
// found again. Remember reports false if the table is full, or has the device already.
func (t *Table) Remember(entry messages.ListEntry, twins Twins) bool {
	if t.byAddress[entry.Device] != nil {
		return false
	}
	d := t.Add(entry.Device, 0)
	if d != nil {
		d.entry, d.confirmed, d.absentTwin = entry, true, twins
	}
	return d != nil
}

// IgnoreWhileDead is for a device that an operator has dismissed. Another maker's slave hub goes on listing it as dead.
func (t *Table) IgnoreWhileDead(address messages.Address) {
	if len(t.forgotten) == self.MaxDevices {
		t.forgotten = t.forgotten[1:]
	}
	t.forgotten = append(t.forgotten, address)
}

// Ignores reports whether a slave hub's entry is for a dismissed device that is still dead. One that lives again is no longer ignored.
func (t *Table) Ignores(entry messages.ListEntry) bool {
	i := slices.Index(t.forgotten, entry.Device)
	if i >= 0 && entry.Flags&(frame.Ready|frame.Alarm) != 0 {
		t.forgotten = slices.Delete(t.forgotten, i, i+1)
		return false
	}
	return i >= 0
}

// Forgotten returns the dismissed devices, oldest first. The caller must not change the slice.
func (t *Table) Forgotten() []messages.Address { return t.forgotten }

// SetForgotten restores the dismissed devices after a restart.
func (t *Table) SetForgotten(addresses []messages.Address) { t.forgotten = addresses }

// TellListers sends a message to each slave hub that lists a device.
func (t *Table) TellListers(now bus.Time, d *Device, message messages.Message) {
	for _, path := range d.remote {
		_ = t.Send(now, effect.Request{To: path.via.Address(), Message: message}) // IgnoreWhileDead covers a hub that misses it
	}
}
