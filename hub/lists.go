package hub

import (
	"slices"
	"time"

	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/routing"
)

const (
	// When the reading of changes moves between ports so often, each has a master of its own.
	flipsOfTwoMasters = 6
	flipsForgotten    = 10 * time.Second
)

// listPage returns a page of a list, or false if the requester may not have it.
func (p *port) listPage(from messages.Address, list routing.List, start uint16) (messages.ListPage, bool) {
	h := p.hub
	switch {
	case h.phase != active:
		return messages.ListPage{}, false
	case from.Class() != messages.ClassHub:
		return h.feed.ForReader(from, list, start), true
	case from != h.parent.address || !p.upstream || p.hasSecondMaster():
		return messages.ListPage{}, false
	}
	if h.parent.listPort != p {
		p.takeOverLists(list)
	}
	return h.feed.ForParent(list, start), true
}

func (p *port) takeOverLists(list routing.List) {
	h, link := p.hub, &p.hub.parent
	if list == routing.Changes {
		h.feed.Retell() // whoever asks here may have missed what was told there
		if h.now > link.flippedAt+flipsForgotten {
			link.flips = 0
		}
		if link.flips, link.flippedAt = link.flips+1, h.now; link.flips == flipsOfTwoMasters {
			h.fault(Fault{Kind: SecondMaster, Port: p.number, Device: link.address})
		}
	}
	link.listPort = p
}

// hasSecondMaster reports whether the port is the newer of two that each have a
// master. That one must not take changes away from the first.
func (p *port) hasSecondMaster() bool {
	h := p.hub
	return h.parent.flips >= flipsOfTwoMasters && slices.ContainsFunc(h.ports, func(other *port) bool {
		older := other.since < p.since || other.since == p.since && other.number < p.number
		return other.upstream && older && h.now < other.ownerHeard+orphanAfter
	})
}
