package upstream

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/routing"
)

// pastAnyList is an index at which every list has ended.
const pastAnyList = 0xFFFF

// Carried is the link to the parent, as it passes to the other member of a dual hub.
type Carried struct {
	Parent messages.Address
	// ParentIsOwn is set once the parent has said that it is hubd's.
	ParentIsOwn, ResetHeard bool
}

// Carry returns the link. order has the devices as the lists give them, so that a reading can go on at its next page. owed
// has the states that the parent has yet to learn and that a later state has replaced, such as an alarm that has ended.
func (l *Link) Carry() (link Carried, order []messages.Address, owed []messages.ListEntry) {
	for present, earlier := range l.feed.All() {
		order = append(order, present.Device)
		if l.self.Role().HasParent() {
			owed = append(owed, earlier...)
		}
	}
	return Carried{Parent: l.self.Parent(), ParentIsOwn: l.parent.isOwn, ResetHeard: l.parent.resetHeard}, order, owed
}

// Resume takes up a link, once the ports have their roles and the device table is filled. The parent is told of every device again.
func (l *Link) Resume(now bus.Time, link Carried, order []messages.Address, owed []messages.ListEntry) {
	heard := now
	if l.self.Phase() == self.Orphaned {
		heard -= orphanAfter
	}
	l.self.SetParent(link.Parent)
	l.parent = parent{heard: heard, isOwn: link.ParentIsOwn, resetHeard: link.ResetHeard}
	for i, p := range l.ports.All() {
		if p.IsUpstream() {
			l.uplinks[i] = uplink{poller: link.Parent, since: heard, heard: heard, initialised: true}
		}
	}
	l.refill(order, owed)
	// A request for a later page must find a whole list. Nothing of this reading has been sent, so it confirms nothing.
	l.feed.ForParent(routing.Changes, pastAnyList)
	l.feed.ForParent(routing.AllDevices, pastAnyList)
}

func (l *Link) refill(order []messages.Address, owed []messages.ListEntry) {
	earlier := map[messages.Address][]messages.ListEntry{}
	for _, entry := range owed {
		earlier[entry.Device] = append(earlier[entry.Device], entry)
	}
	l.feed = routing.Feed{}
	if l.parent.isOwn {
		l.feed.Trust()
	} else if l.self.Role().HasParent() {
		l.feed.Distrust()
	}
	for _, address := range order {
		for _, entry := range append(earlier[address], l.devices.Find(address).Entry()) {
			l.feed.Set(entry)
		}
	}
}

// OverhearOwn takes a frame that the other member has sent to the parent. An empty list of changes shows that nothing is owed.
func (l *Link) OverhearOwn(packet messages.Packet) {
	if changes, isList := packet.Message.(messages.HubChanges); isList && changes.Total == 0 && packet.To == l.self.Parent() {
		if _, order, owed := l.Carry(); len(owed) > 0 {
			l.refill(order, nil)
		}
	}
}
