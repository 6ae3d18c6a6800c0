package model

import (
	"slices"
	"time"

	"github.com/comm485/comm485/messages"
)

// either is an answer of which the model may not be sure.
type either int

const (
	no either = iota
	yes
	maybe
)

func sure(answer bool) either {
	if answer {
		return yes
	}
	return no
}

// or is the answer when it could be either of two.
func (e either) or(other either) either {
	if e == other {
		return e
	}
	return maybe
}

// Listing is a device as a list has it.
type Listing struct {
	Address messages.Address
	// Route is the relay that it votes for, or nil.
	Route     *Relay
	Inhibited bool
}

// plan is a device list that the master may have, with the inhibits that it would have under that list.
type plan struct {
	entries []*entry
	// pending says that its import was not confirmed, so it may come into force at any time.
	pending bool
}

// entry is one device in a plan.
type entry struct {
	// named says that the list has a line for it. listed is also true of a card that a route leads to.
	named, listed bool
	route         *Relay
	// inhibit is what the master has now, and stored what it would have after a restart.
	inhibit, stored either
	// wanted is what it must have soon after requestedAt.
	wanted      either
	requestedAt time.Duration
}

// Import says that an operator begins to send the master a device list. Call
// confirmed if the operator is told that it is stored. One import is under way at a time.
func (m *Model) Import(list []Listing) (confirmed func()) {
	p := &plan{pending: true}
	m.change(func() {
		for _, d := range m.devices {
			p.entries = append(p.entries, m.unlistedEntry(d))
		}
		for _, listing := range list {
			e, inhibit := p.entries[m.byAddress[listing.Address].index], sure(listing.Inhibited)
			*e = entry{named: true, listed: true, route: listing.Route, inhibit: inhibit, stored: inhibit, wanted: inhibit}
			m.byAddress[listing.Address].voter.changes += m.changesBy(listing)
			if e.route != nil {
				p.entries[e.route.card.device.index].listed = true
			}
		}
		m.plans = append(m.plans, p)
		m.master.Disk.allowCommand()
		m.allowPulses()
	})
	return func() {
		if m.master.pair.isExposed() { // The other machine may yet take over with the old list.
			return
		}
		m.change(func() {
			if m.master.pair != nil && !m.master.Disk.isSound() {
				m.replaced, m.replacedAt = append(m.replaced, m.plans[:len(m.plans)-1]...), m.now
			}
			p.pending, m.plans = false, []*plan{p}
			m.allowPulses()
		})
	}
}

// recallReplacedPlans is for a pair that splits. The machine whose disk lacks the newest list may then start alone.
func (m *Model) recallReplacedPlans() {
	for _, p := range m.replaced {
		p.pending = true
		for i, e := range p.entries { // It may have stored some of the inhibits since.
			now := m.inhibitOf(m.devices[i])
			e.inhibit, e.stored, e.wanted = e.inhibit.or(now), e.stored.or(now), e.wanted.or(now)
		}
	}
	m.plans, m.replaced = slices.Concat(m.replaced, m.plans), nil
}

// changesBy is 1 if a listing may set or lift an inhibit, and so change a vote.
func (m *Model) changesBy(listing Listing) int {
	if m.inhibitOf(m.byAddress[listing.Address]) == sure(listing.Inhibited) {
		return 0
	}
	return 1
}

// unlistedEntry is for a device that a new list leaves out. It keeps its inhibit.
func (m *Model) unlistedEntry(d *device) *entry {
	e := *m.plans[0].entries[d.index]
	e.named, e.listed, e.route = false, false, nil
	for _, p := range m.plans[1:] {
		other := p.entries[d.index]
		e.inhibit, e.stored, e.wanted = e.inhibit.or(other.inhibit), e.stored.or(other.stored), e.wanted.or(other.wanted)
	}
	return &e
}

// handleSuppress takes a SUPPRESS that has reached the master, which refuses it for a device that it does not know.
func (d *device) handleSuppress(on, surelyObeyed bool) {
	m := d.model
	for _, p := range m.plans {
		e := p.entries[d.index]
		overwritten := p.pending && e.named
		e.request(m.now, on, surelyObeyed && !overwritten && (e.listed || d.remembered.holds))
	}
	d.voter.changes++
	m.master.Disk.allowCommand()
	m.allowPulse(d)
}

func (e *entry) request(now time.Duration, on, surelyObeyed bool) {
	e.inhibit, e.stored, e.requestedAt = e.inhibit.or(sure(on)), e.stored.or(sure(on)), now
	if surelyObeyed {
		e.wanted = sure(on)
	} else {
		e.wanted = e.wanted.or(sure(on))
	}
}

func (p *plan) advance(m *Model) {
	if m.master.off || m.now <= m.master.faultAt+commandBound {
		return
	}
	for _, e := range p.entries {
		if m.now > e.requestedAt+commandBound {
			e.inhibit = e.wanted
		}
		if e.requestedAt < m.master.Disk.storedTo {
			e.stored = e.inhibit
		}
	}
}

func (p *plan) loseUnstored() {
	for _, e := range p.entries {
		e.inhibit, e.wanted = e.stored, e.stored
	}
}

func (m *Model) inhibitOf(d *device) either {
	inhibit := m.plans[0].entries[d.index].inhibit
	for _, p := range m.plans[1:] {
		inhibit = inhibit.or(p.entries[d.index].inhibit)
	}
	return inhibit
}

func (m *Model) isListed(d *device) either {
	listed := sure(m.plans[0].entries[d.index].listed)
	for _, p := range m.plans[1:] {
		listed = listed.or(sure(p.entries[d.index].listed))
	}
	return listed
}

func (m *Model) hasOneRoute(d *device) bool {
	return !slices.ContainsFunc(m.plans[1:], func(p *plan) bool { return p.entries[d.index].route != m.plans[0].entries[d.index].route })
}

// ListInDoubt reports whether the last import has not been confirmed.
func (m *Model) ListInDoubt() bool { return len(m.plans) > 1 }

// InhibitsInDoubt returns the devices of which the model cannot tell whether they will end up inhibited.
func (m *Model) InhibitsInDoubt() (addresses []messages.Address) {
	for _, d := range m.devices {
		if e := m.plans[0].entries[d.index]; e.wanted == maybe && (e.listed || d.remembered.holds) {
			addresses = append(addresses, d.address)
		}
	}
	return addresses
}
