package topology

import (
	"iter"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/timer"
	"github.com/comm485/comm485/messages"
)

// remotePath is a path to a device that a slave hub lists.
type remotePath struct {
	via   *Device
	entry messages.ListEntry
	pathState
	// firstListed is when the slave hub first named the device.
	firstListed bus.Time
	// probationUntil is the time before which a whole list that lacks the device shows it to be a phantom.
	probationUntil bus.Time
}

func (path *remotePath) alive() bool { return path.entry.Flags.Has(frame.Ready) }

func (d *Device) remoteVia(via *Device) *remotePath {
	for _, path := range d.remote {
		if path.via == via {
			return path
		}
	}
	return nil
}

// IsListed reports whether any slave hub lists the device.
func (d *Device) IsListed() bool { return len(d.remote) > 0 }

// ListedBy returns what is held of a device on its path through a slave hub, or false if it has no such path.
func (t *Table) ListedBy(via *Device, address messages.Address) (messages.ListEntry, bool) {
	if d := t.byAddress[address]; d != nil {
		if path := d.remoteVia(via); path != nil {
			return path.entry, true
		}
	}
	return messages.ListEntry{}, false
}

// Members gives what is held of each device behind a slave hub.
func (t *Table) Members(via *Device) iter.Seq[messages.ListEntry] {
	return func(yield func(messages.ListEntry) bool) {
		for _, d := range via.members {
			if !yield(d.remoteVia(via).entry) {
				return
			}
		}
	}
}

// SetStalled says whether a slave hub is overdue with its start-up. It then shows as failed, although it answers.
func (t *Table) SetStalled(hub *Device, stalled bool) {
	if hub.stalled != stalled {
		hub.stalled = stalled
		t.Merge(hub)
	}
}

// List records what the slave hub via says of a device, and returns what it said before.
func (t *Table) List(now bus.Time, via, d *Device, entry messages.ListEntry) (before messages.ListEntry) {
	path := d.remoteVia(via)
	if path == nil {
		path = &remotePath{via: via, firstListed: now, probationUntil: now + probation}
		d.remote = append(d.remote, path)
		via.members = append(via.members, d)
	}
	before = path.entry
	if entry.Flags.Has(frame.Alarm) && !entry.Flags.Has(frame.Ready) {
		// The device alarmed and then died. Both are passed on, but only the first time that this entry comes.
		if path.alive() || before.Device == 0 {
			alarmed := entry
			alarmed.Flags |= frame.Ready
			t.setRemote(now, d, path, alarmed)
		}
		entry = silenced(entry)
	}
	t.setRemote(now, d, path, entry)
	whileAlive, whileDead := confirmAlive, confirmDead
	if entry.Parent != via.Address() {
		whileAlive, whileDead = confirmFarAlive, confirmFarDead
	}
	if age := now - path.firstListed; age >= whileDead || age >= whileAlive && path.alive() {
		t.Confirm(d)
	}
	return before
}

func (t *Table) setRemote(now bus.Time, d *Device, path *remotePath, entry messages.ListEntry) {
	if path.entry == entry {
		return
	}
	wasAlive := path.alive()
	path.entry = entry
	t.Merge(d)
	switch hop := path.via.HopToMembers(); {
	case hop == nil || path.alive() == wasAlive:
	case wasAlive:
		t.pathLost(now, d, timer.Timer{Kind: timer.CheckRemotePath, Via: path.via.Address(), Port: hop.Port().Number()})
	default:
		t.pathUp(d, hop.Port().Number(), &path.lossReported)
	}
}

// FailMembers fails every device behind a slave hub, except those that are listed.
func (t *Table) FailMembers(now bus.Time, via *Device, listed map[messages.Address]bool) {
	for _, d := range via.members {
		if !listed[d.Address()] {
			path := d.remoteVia(via)
			t.setRemote(now, d, path, silenced(path.entry))
		}
	}
}
