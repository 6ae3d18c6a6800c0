package topology

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub/internal/timer"
	"github.com/comm485/comm485/messages"
)

// Noise can pass the frame CRC of appendix A, and so can add a device that does
// not exist. Such a phantom fails at once, and is removed a little later.

// FindPhantoms follows a whole list from a slave hub, and reports whether it found any. A hub that
// has not restarted drops no real device from its list, so a new device that is missing was made by noise.
func (t *Table) FindPhantoms(now bus.Time, via *Device, listed map[messages.Address]bool) (found bool) {
	for _, d := range via.members {
		if path := d.remoteVia(via); !listed[d.Address()] && !d.confirmed && now < path.probationUntil {
			path.probationUntil = 0
			t.SuspectPhantom(now, d)
			found = true
		}
	}
	return found
}

// EndProbation is for a slave hub that may have restarted. Its next list may lack devices that are real, and dead.
func (t *Table) EndProbation(via *Device) {
	for _, d := range via.members {
		d.remoteVia(via).probationUntil = 0
	}
}

// SuspectPhantom sets the timer after which a device is removed, unless it turns up after all.
func (t *Table) SuspectPhantom(now bus.Time, d *Device) {
	t.timers.Set(timer.Timer{At: now + phantomKept, Kind: timer.RemovePhantom, Device: d.Address()})
}

// StillPhantom reports whether nothing has vouched for a suspected device since.
func (d *Device) StillPhantom() bool {
	return !d.Alive() && !d.expected && !d.confirmed && len(d.direct)+len(d.remote) <= 1
}
