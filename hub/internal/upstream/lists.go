package upstream

import (
	"slices"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/routing"
)

// movesOfTwoMasters is how often the reading of changes must move between ports
// to show that each port has a master of its own, and both have the parent's address.
const movesOfTwoMasters = 6

// heededRefusals is how many NAKs a parent has to notice that this hub is dormant.
const heededRefusals = 5

// listReader is where the parent reads the lists.
type listReader struct {
	port   *port.Port
	readAt bus.Time
	// moves counts how often the reading of changes has lately moved to another port.
	moves   int
	movedAt bus.Time
}

// Feed returns the list of devices that the hub serves to its parent and to displays.
func (l *Link) Feed() *routing.Feed { return &l.feed }

// OwesAlarm reports whether the hub has a parent that has yet to learn of an alarm of the device.
func (l *Link) OwesAlarm(device messages.Address) bool {
	return l.self.Role().HasParent() && l.feed.HoldsAlarm(device)
}

// LeavesUnanswered counts a request, and reports whether a dormant hub is to ignore it. The first few requests for changes get
// a NAK without the active flag, at which hubd's parent sends INIT_REQUEST. A parent that goes on asking has not noticed the
// restart, and only silence will show it that nothing below this hub is watched.
func (l *Link) LeavesUnanswered(request messages.Packet) bool {
	if l.self.Phase() != self.Dormant || request.From.Class() != messages.ClassHub || request.Message.Type() != messages.TypeHubChangesRequest {
		return false
	}
	l.parent.unheeded = min(l.parent.unheeded+1, heededRefusals+1)
	return l.parent.unheeded > heededRefusals
}

// Page returns a page of HUB_DEVLIST or HUB_CHANGES, or false if the requester may not have it.
func (l *Link) Page(now bus.Time, p *port.Port, from messages.Address, list routing.List, start uint16) (messages.ListPage, bool) {
	switch {
	case !l.self.Active():
		return messages.ListPage{}, false
	case from.Class() != messages.ClassHub:
		return l.feed.ForReader(from, list, start), true
	case from != l.self.Parent() || !p.IsUpstream() || l.hasSecondMaster(now, p):
		return messages.ListPage{}, false
	}
	reader := &l.parent.lists
	if reader.port != p && list == routing.Changes {
		l.feed.Retell() // whoever asks on this port may have missed what was told on the other
		l.countMove(now, p)
	}
	reader.port, reader.readAt = p, now
	return l.feed.ForParent(list, start), true
}

func (l *Link) countMove(now bus.Time, p *port.Port) {
	reader := &l.parent.lists
	if now > reader.movedAt+movesForgotten {
		reader.moves = 0
	}
	reader.moves++
	reader.movedAt = now
	if reader.moves == movesOfTwoMasters {
		l.effects.Emit(effect.Fault{Kind: effect.SecondMaster, Port: p.Number(), Device: l.self.Parent()})
	}
}

// hasSecondMaster reports whether the port is the newer of two that each have a
// master. The newer master must not take changes away from the older. One parent can look like two, as when its pair has
// split, so the verdict lapses: in time, or as soon as nobody reads the lists.
func (l *Link) hasSecondMaster(now bus.Time, p *port.Port) bool {
	if reader := &l.parent.lists; reader.moves < movesOfTwoMasters || now > reader.movedAt+secondMasterRefused || now > reader.readAt+orphanAfter {
		return false
	}
	since := l.uplinks[p.Number()].since
	return slices.ContainsFunc(l.ports.All(), func(other *port.Port) bool {
		uplink := &l.uplinks[other.Number()]
		older := uplink.since < since || uplink.since == since && other.Number() < p.Number()
		return other.IsUpstream() && older && uplink.heardLately(now)
	})
}
