package survey

import (
	"time"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

const (
	// stateFlags are the flags that tell a device's state.
	stateFlags = frame.Warning | frame.Alarm | frame.Masked | frame.FlareMonitor
	// tellingFlags are those that the status word of §3.6 does not have in the same place.
	tellingFlags = frame.Warning | frame.Alarm
	// A hub is given flagsDelay to learn of new flags, and deathDelay and deathMisses to learn that a device is dead.
	flagsDelay  = 2 * time.Second
	deathDelay  = 5 * time.Second
	deathMisses = 3
)

// hubLists compares each entry of HUB_DEVLIST with what its device did both before and after the list was read.
type hubLists struct {
	ledger
	devices map[messages.Address]*listedDevice
	// routes is set once a device other than a master has answered a poll. Until then, silence may only mean that the
	// master does not route the replies.
	routes bool
}

type listedDevice struct {
	// flags are the state flags of the device's own frames, which have not changed since steadyAt.
	flags    frame.Flags
	steadyAt time.Time
	// polls counts the polls since its last frame, the first of which was at silentAt.
	polls    int
	silentAt time.Time

	// listed is its last entry, and hub gave it.
	listed messages.ListEntry
	hub    messages.Address
	// moved is set if that entry's telling flags differed from the one before, and steady if the device's own had been
	// steady for long enough. Its next frame settles both.
	moved, steady bool
	// deadAt is the count of polls at which the device has been silent both before and after that entry, or zero.
	deadAt int
}

func newHubLists(l ledger) *hubLists {
	return &hubLists{ledger: l, devices: map[messages.Address]*listedDevice{}}
}

func (h *hubLists) see(f heard) {
	switch f.kind {
	case messages.TypeControllerReset, messages.TypeInitRequest, messages.TypeControllerActive:
		clear(h.devices) // After a new discovery, even the initial flags are new.
	case messages.TypeStatusRequest:
		h.polled(f)
	}
	if f.Sent {
		return
	}
	if f.kind != messages.TypePing {
		h.spoke(f)
	}
	if page, ok := f.Message.(messages.HubDevList); ok {
		for _, e := range page.Entries {
			d := entry(h.devices, e.Device)
			d.moved = d.hub == f.From && (d.moved || (d.listed.Flags^e.Flags)&tellingFlags != 0)
			d.steady = d.polls == 0 && !d.steadyAt.IsZero() && f.Start.Sub(d.steadyAt) >= flagsDelay
			d.listed, d.hub, d.deadAt = e, f.From, 0
			if d.polls >= deathMisses && f.Start.Sub(d.silentAt) >= deathDelay {
				d.deadAt = d.polls + 2 // the second poll shows that the first was missed
			}
		}
	}
}

func (h *hubLists) polled(f heard) {
	d := entry(h.devices, f.To)
	if d.polls == 0 {
		d.silentAt = f.Start
	}
	d.polls++
	if d.polls == d.deadAt && h.routes && f.To.Class() != messages.ClassDisplay {
		h.note(itemListReady, verdictIf(!d.listed.Flags.Has(frame.Ready)), d.hub, d.entryBytes(),
			"%v has not answered for %v, and is listed as %v", f.To, rounded(f.Start.Sub(d.silentAt)), d.listed.Flags)
	}
}

func (h *hubLists) spoke(f heard) {
	h.routes = h.routes || f.kind == messages.TypeStatus && f.From != messages.MasterHub
	d, flags := entry(h.devices, f.From), f.Flags&stateFlags
	switch listed := d.listed.Flags & stateFlags; {
	case d.hub == 0 || f.From.Class() == messages.ClassDisplay:
	case d.steady && flags == d.flags && (flags != listed || d.listed.Flags&running == frame.Ready && f.Flags.Has(running) && f.From.Class() != messages.ClassHub):
		h.note(itemListFlags, Contradicted, d.hub, d.entryBytes(), "%v is listed as %v, and says %v both before and after", f.From, d.listed.Flags, f.Flags)
	case d.moved && flags == listed:
		h.note(itemListFlags, Confirmed, d.hub, d.entryBytes(), "the entry of %v followed it to %v", f.From, f.Flags)
	case flags == listed:
		h.note(itemListFlags, NotTested, d.hub, nil, "entries agree with their devices, but none changed, so they may date from discovery")
	}
	if flags != d.flags || d.steadyAt.IsZero() || d.polls >= deathMisses {
		d.flags, d.steadyAt = flags, f.Start
	}
	d.polls, d.deadAt, d.moved, d.steady = 0, 0, false, false
}

func (d *listedDevice) entryBytes() []byte {
	e := d.listed
	return []byte{byte(e.Device), byte(e.Device >> 8), byte(e.Parent), byte(e.Parent >> 8), byte(e.Flags)}
}
