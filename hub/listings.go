package hub

import (
	"slices"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// takeEntries applies what a slave hub says of the devices behind it.
func (b *branch) takeEntries(entries []messages.ListEntry, inChanges bool) {
	h, via := b.hub, b.route()
	if via == nil {
		return
	}
	for _, entry := range entries {
		switch address := entry.Device; {
		case !address.IsDevice() || address == b.device.address():
		case address == h.Address() || address == h.parent.address:
			h.fault(Fault{Kind: Loop, Port: via.port.number, Device: b.device.address()})
		default:
			if d := h.enrol(address, via.port); d != nil {
				b.takeEntry(d, entry, inChanges)
			}
		}
	}
}

func (b *branch) takeEntry(d *device, entry messages.ListEntry, inChanges bool) {
	if entry.Parent.Check(messages.ClassHub) != nil {
		entry.Parent = b.device.address()
	}
	l := b.listingOf(d)
	if l == nil {
		l = &listing{via: b, probationUntil: b.hub.now + probation}
		d.remote, b.members = append(d.remote, l), append(b.members, d)
	}
	b.doubt(l, entry, inChanges)
	if entry.Flags.Has(frame.Alarm) && !entry.Flags.Has(frame.Ready) {
		// It alarmed and then died. Tell of both, but only once.
		if l.alive() || l.entry.Device == 0 {
			alarmed := entry
			alarmed.Flags |= frame.Ready
			b.setListing(d, l, alarmed)
		}
		entry.Flags &^= frame.Alarm
	}
	b.setListing(d, l, entry)
}

func (b *branch) listingOf(d *device) *listing {
	if i := slices.IndexFunc(d.remote, func(l *listing) bool { return l.via == b }); i >= 0 {
		return d.remote[i]
	}
	return nil
}

func (b *branch) setListing(d *device, l *listing, entry messages.ListEntry) {
	if l.entry == entry {
		return
	}
	h, wasAlive := b.hub, l.alive()
	l.entry = entry
	h.merge(d)
	switch via := b.route(); {
	case via == nil || l.alive() == wasAlive:
	case wasAlive:
		h.pathLost(d, via.port, func() bool { return !l.alive() }, &l.warned)
	default:
		h.pathUp(d, via.port, &l.warned)
	}
}

// failExcept fails every device behind the hub that is not among the listed.
func (b *branch) failExcept(listed map[messages.Address]bool) {
	for _, d := range b.members {
		if l := b.listingOf(d); !listed[d.address()] {
			entry := l.entry
			entry.Flags &^= frame.Ready | frame.Alarm
			b.setListing(d, l, entry)
		}
	}
}

func (b *branch) unlist(d *device) {
	b.members = slices.DeleteFunc(b.members, func(member *device) bool { return member == d })
}
