package topology

import (
	"slices"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/messages"
)

// Merge works out a device's entry from its paths, and emits [effect.Changed] if that differs from the last.
func (t *Table) Merge(d *Device) {
	entry := messages.ListEntry{Device: d.Address()}
	for _, path := range slices.Backward(d.remote) {
		if path.alive() {
			entry.Parent = path.entry.Parent
			entry.Flags |= path.entry.Flags
		}
	}
	for _, path := range d.direct {
		if path.Alive() {
			entry.Parent = t.self.Address()
			entry.Flags |= path.Flags()
		}
	}
	switch {
	case entry.Flags.Has(frame.Ready):
	case !d.Found() && len(d.remote) > 0:
		entry = d.remote[0].entry // the device was already dead when it was first listed
	default:
		entry = silenced(d.entry)
	}
	t.setEntry(d, entry)
}

// silenced returns the entry of a device that has stopped answering. It keeps the parent and the modifiers.
func silenced(entry messages.ListEntry) messages.ListEntry {
	entry.Flags &^= frame.Ready | frame.Alarm
	return entry
}

func (t *Table) setEntry(d *Device, entry messages.ListEntry) {
	if entry != d.entry {
		d.entry = entry
		t.effects.Emit(effect.Changed{Entry: entry, Departed: d.departed})
	}
}
