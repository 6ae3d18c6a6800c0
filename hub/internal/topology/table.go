// Package topology is a hub's table of the devices below it. It owns each
// device's paths, merges what they say into one entry, finds the next hop
// toward a device, and tells redundant paths from address conflicts.
package topology

import (
	"slices"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/hub/internal/timer"
	"github.com/comm485/comm485/messages"
)

// Table is the devices below a hub.
type Table struct {
	self    *self.State
	timers  *timer.Queue
	effects *effect.Queue

	devices   []*Device // in the order found
	byAddress map[messages.Address]*Device
	// forgotten has the devices that an operator has dismissed while a slave hub listed them.
	forgotten   []messages.Address
	anyAnswered bool
}

// NewTable returns an empty table.
func NewTable(own *self.State, timers *timer.Queue, effects *effect.Queue) *Table {
	return &Table{self: own, timers: timers, effects: effects, byAddress: map[messages.Address]*Device{}}
}

// Device is one address below the hub, with every path that leads to it.
type Device struct {
	// entry is what Merge has made of the paths.
	entry  messages.ListEntry
	direct []*directPath
	remote []*remotePath

	// departed is set once the device has sent DISCONNECT.
	departed bool
	// expected is set if the master device list names the device.
	expected bool
	// confirmed is set once more than one frame has vouched for the device.
	confirmed bool
	// absentTwin is for an address that was shared before a restart, until it answers on two paths again.
	absentTwin Twins
	// fires is how many paths showed a fire at the last merge.
	fires int
	// check is the comparison of signatures that is under way, or nil.
	check *signatureCheck

	// members has the devices that a slave hub lists, and listPath is the path on which its lists are read.
	members  []*Device
	listPath *port.Child
	// stalled is set while a slave hub is overdue with its start-up.
	stalled bool
}

// pathState is what the table knows of a path, beyond the flags that it shows.
type pathState struct {
	// lossReported is set once the path has been reported as a redundant one that is lost.
	lossReported bool
	// twin is set if another path leads to a different device with the same address.
	twin bool
	// proven is set if signatures have shown that. Two paths that start on one line only suggest it.
	proven bool
	// fire is set if the device showed a fire when it last answered on this path.
	fire bool
}

// Address returns the device's address.
func (d *Device) Address() messages.Address { return d.entry.Device }

// Entry returns the device's parent and flags, merged over its paths.
func (d *Device) Entry() messages.ListEntry { return d.entry }

// Alive reports whether the device answers on any path.
func (d *Device) Alive() bool { return d.entry.Flags.Has(frame.Ready) }

// Found is false for a device that is only expected.
func (d *Device) Found() bool { return d.entry.Parent != 0 }

// Expected reports whether the master device list names the device.
func (d *Device) Expected() bool { return d.expected }

// Departed reports whether the device has sent DISCONNECT, and has not been adopted since.
func (d *Device) Departed() bool { return d.departed }

// Find returns the device of an address, or nil.
func (t *Table) Find(address messages.Address) *Device { return t.byAddress[address] }

// IsAlive reports whether a device is in the table and answers, even if a dead one shares its address.
func (t *Table) IsAlive(address messages.Address) bool {
	d := t.byAddress[address]
	return d != nil && (d.Alive() || d.HasLivingTwin())
}

// IsFound reports whether a device has ever been heard or listed.
func (t *Table) IsFound(address messages.Address) bool {
	d := t.byAddress[address]
	return d != nil && d.Found()
}

// All returns the devices in the order found. The caller must not change the slice.
func (t *Table) All() []*Device { return t.devices }

// Add returns the device of an address, which may be new. If the table is full
// it reports a fault of the port, and returns nil.
func (t *Table) Add(address messages.Address, portNumber int) *Device {
	if d := t.byAddress[address]; d != nil {
		return d
	}
	if len(t.devices) == self.MaxDevices {
		t.effects.Emit(effect.Fault{Kind: effect.TooManyDevices, Port: portNumber})
		return nil
	}
	d := &Device{entry: messages.ListEntry{Device: address}}
	t.devices = append(t.devices, d)
	t.byAddress[address] = d
	t.effects.Emit(effect.Added{Device: address})
	return d
}

// Remove takes a device out of the table, with its paths and timers.
func (t *Table) Remove(d *Device) {
	isThis := func(other *Device) bool { return other == d }
	for len(d.direct) > 0 {
		t.DropDirect(d, d.direct[0].Child)
	}
	for _, path := range d.remote {
		path.via.members = slices.DeleteFunc(path.via.members, isThis)
	}
	for _, member := range d.members {
		member.remote = slices.DeleteFunc(member.remote, func(path *remotePath) bool { return path.via == d })
		t.Merge(member)
	}
	t.devices = slices.DeleteFunc(t.devices, isThis)
	delete(t.byAddress, d.Address())
	t.timers.Cancel(func(later timer.Timer) bool {
		return later.Device == d.Address() && (later.Kind == timer.RemovePhantom || later.Kind == timer.CheckRemotePath)
	})
}

// Expect gives a record to each of these devices, so that displays see it as INACTIVE until it
// is found. The devices in kept get a record too, but are not missed. It removes, and returns, any other that was never found.
func (t *Table) Expect(addresses []messages.Address, kept ...messages.Address) (removed []messages.Address) {
	for _, d := range t.devices {
		d.expected = false
	}
	for _, address := range addresses {
		if d := t.Add(address, 0); d != nil {
			d.expected = true
		}
	}
	isKept := map[*Device]bool{}
	for _, address := range kept {
		isKept[t.Add(address, 0)] = true
	}
	t.devices = slices.DeleteFunc(t.devices, func(d *Device) bool {
		if d.expected || d.Found() || isKept[d] {
			return false
		}
		delete(t.byAddress, d.Address())
		removed = append(removed, d.Address())
		return true
	})
	return removed
}

// Entries returns the entry of every device that has been found.
func (t *Table) Entries() (entries []messages.ListEntry) {
	for _, d := range t.devices {
		if d.Found() {
			entries = append(entries, d.entry)
		}
	}
	return entries
}

// CountAnswering returns how many devices answer.
func (t *Table) CountAnswering() (count int) {
	for _, d := range t.devices {
		if d.Alive() {
			count++
		}
	}
	return count
}

// Missing returns, in order, the expected devices that have not been found. It leaves out displays, which come and go.
func (t *Table) Missing() (missing []messages.Address) {
	for _, d := range t.devices {
		if d.expected && len(d.direct)+len(d.remote) == 0 && d.Address().Class() != messages.ClassDisplay {
			missing = append(missing, d.Address())
		}
	}
	slices.Sort(missing)
	return missing
}
