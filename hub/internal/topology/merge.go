package topology

import (
	"slices"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/messages"
)

// verdict gathers what the paths to one address say, each judged by itself, so that the worst can be shown.
type verdict struct {
	entry messages.ListEntry
	// fires counts the paths that show an alarm of a device that is no flare monitor.
	fires int
	// deadTwin is set if one of several devices with this address has failed, and burntTwin if it was in alarm then.
	deadTwin, burntTwin bool
	// fireEnded is set if a path answers without the fire that it last showed, perhaps before a silence.
	fireEnded bool
}

func (v *verdict) add(parent messages.Address, flags frame.Flags, state *pathState) {
	if !flags.Has(frame.Ready) {
		v.deadTwin = v.deadTwin || state.twin
		v.burntTwin = v.burntTwin || state.twin && state.fire
		return
	}
	hadFire := state.fire
	state.fire = flags.Has(frame.Alarm) && !flags.Has(frame.FlareMonitor)
	v.fireEnded = v.fireEnded || hadFire && !state.fire
	if state.fire {
		v.fires++
	}
	v.entry.Parent = parent
	v.entry.Flags |= flags
}

// Merge works out a device's entry from its paths, and emits [effect.Changed] if that differs from the last. A fire on
// any path is the worst, then the death of one of two devices that share the address. Otherwise it lives if it does on any path.
func (t *Table) Merge(d *Device) {
	if d.absentTwin.Exist && len(d.livePaths()) > 1 {
		d.absentTwin = Twins{}
		t.markTwins(d, true) // until their signatures say otherwise
	}
	v := verdict{entry: messages.ListEntry{Device: d.Address()}, deadTwin: d.absentTwin.Exist, burntTwin: d.absentTwin.Fire}
	for _, path := range slices.Backward(d.remote) {
		v.add(path.entry.Parent, path.entry.Flags, &path.pathState)
	}
	for _, path := range d.direct {
		v.add(t.self.Address(), path.Flags(), &path.pathState)
	}
	firesBefore := d.fires
	d.fires = v.fires
	switch {
	case d.stalled:
		t.setEntry(d, silenced(d.entry))
	case v.fires > 0:
		v.entry.Flags &^= frame.FlareMonitor // another device with this address must not turn a fire into a flare
		t.setEntry(d, v.entry)
		if firesBefore > 0 && v.fires > firesBefore && d.hasTwins() {
			t.effects.Emit(effect.SecondFire{Device: d.Address()})
		}
	case v.entry.Flags.Has(frame.Ready) && !v.deadTwin:
		t.setEntry(d, v.entry)
	case v.entry.Flags.Has(frame.Ready):
		if (firesBefore > 0 || v.fireEnded) && !v.burntTwin {
			t.setEntry(d, v.entry) // the living device's alarm has ended, and so must its vote
		}
		t.setEntry(d, silenced(v.entry))
	case !d.Found() && len(d.remote) > 0:
		t.setEntry(d, d.remote[0].entry) // the device was already dead when it was first listed
	default:
		t.setEntry(d, silenced(d.entry))
	}
}

// silenced returns the entry of a device that has stopped answering. It keeps the parent and the modifiers.
func silenced(entry messages.ListEntry) messages.ListEntry {
	entry.Flags &^= frame.Ready | frame.Alarm
	return entry
}

func (t *Table) setEntry(d *Device, entry messages.ListEntry) {
	if entry == d.entry {
		return
	}
	d.entry = entry
	t.effects.Emit(effect.Changed{Entry: entry, Departed: d.departed})
	if !t.anyAnswered && d.Alive() && d.Address().Class() != messages.ClassDisplay {
		t.anyAnswered = true
		t.effects.Emit(effect.FirstAnswer{})
	}
}

// AnyAnswered reports whether any device but a display has answered since the hub was powered on.
func (t *Table) AnyAnswered() bool { return t.anyAnswered }
