package model

import (
	"time"

	"github.com/comm485/comm485/messages"
)

// RelayKind is how a relay is configured, and how its card reads the specification.
type RelayKind struct {
	Threshold int
	Pulse     bool
	// CountsOffVotes says that the card needs the threshold of off votes to turn the relay off.
	CountsOffVotes bool
	// RepeatsPulse says that each on vote fires a pulse again.
	RepeatsPulse bool
}

// Relay judges one relay of a card.
type Relay struct {
	RelayKind
	card   *Node
	number int

	// horizon is the time before which every change of votes must have reached the card.
	horizon time.Duration
	// The last times at which enough voters may have been in alarm, at which fewer than enough surely were,
	// and at which the relay could rightly be on and off.
	enoughAt, unsureAt, onAt, offAt time.Duration
	// staleAt is the last time at which it had enough voters only with its stale votes.
	staleAt time.Duration
	// dueAt is the last time at which the relay was surely ready to fire, and pulsedAt when it last fired.
	dueAt, pulsedAt time.Duration
	// pulses is how many more it may give for what has happened to its votes.
	pulses   int
	pulsesAt time.Duration
	// held has the votes that have reached the card, with no withdrawal since.
	held map[messages.Address]*heldVote
	// settingsRead says that the card's modes and thresholds have reached the master since it started, and since the relay had a route.
	// blindAt is the last time that they had not.
	settingsRead bool
	blindAt      time.Duration
	// forgedAt is when noise last changed a SET_RELAY for it.
	forgedAt time.Duration
	forgery  *messages.SetRelay
	// rightAt is when it last agreed with the votes of a strict master.
	rightAt time.Duration
}

// heldVote is a vote on a card.
type heldVote struct {
	// forged says that nobody sent it.
	forged bool
	// castAt is when it first arrived. unstored: the master stopped before it had to have that on its disk.
	castAt   time.Duration
	unstored bool
	// withdrawals counts those that the master has sent since, the last at withdrawnAt. The wire has lost them all.
	withdrawals int
	withdrawnAt time.Duration
}

// AddRelay adds a relay to a card. number counts from 1.
func (m *Model) AddRelay(card *Node, number int, kind RelayKind) *Relay {
	r := &Relay{
		RelayKind: kind, card: card, number: number, held: map[messages.Address]*heldVote{},
		enoughAt: never, staleAt: never, onAt: never, pulsedAt: never, forgedAt: never,
	}
	m.relays, card.relays = append(m.relays, r), append(card.relays, r)
	return r
}

// Route returns the relay's card and number.
func (r *Relay) Route() (card messages.Address, number int) { return r.card.address, r.number }

// votes is a count of a relay's voters.
type votes struct {
	// possible may be in alarm, likely are so if the master has had time to hear of it, and sure are known to the master.
	possible, likely, sure int
}

// count takes each plan by itself, so a relay has enough only if the old list or the new one gives it enough.
// With stale it adds the votes that the card holds through no fault of the master.
func (r *Relay) count(stale bool) (v votes) {
	m := r.card.model
	for i, p := range m.plans {
		var under votes
		for _, d := range m.devices {
			e := p.entries[d.index]
			switch {
			case e.route == r && e.inhibit != yes && d.mayVote():
				under.possible++
			case stale && r.isStale(r.held[d.address]):
				under.possible++
			}
			if e.route == r && d.voter.stands.holds {
				under.sure++
			}
			if e.route == r && (d.voter.stands.holds || d.burning.holds) {
				under.likely++
			}
		}
		if i == 0 {
			v = under
		}
		v = votes{max(v.possible, under.possible), min(v.likely, under.likely), min(v.sure, under.sure)}
	}
	for address, vote := range r.held {
		if stale && vote.forged && m.byAddress[address] == nil {
			v.possible++
		}
	}
	return v
}

// isStale reports a vote that noise has forged, or whose withdrawal the master has just sent over a path that lost it.
// It also reports one that the master has forgotten, at a card whose threshold it cannot read. To withdraw
// every vote there as a precaution could turn off a relay that has its votes.
func (r *Relay) isStale(vote *heldVote) bool {
	m := r.card.model
	return vote != nil && (vote.forged || vote.unstored && r.isBlind() || vote.withdrawals > 0 && m.now < vote.withdrawnAt+flightBound && m.now < r.card.unsteadyAt+flightBound)
}

func (r *Relay) advance() {
	m, v := r.card.model, r.count(false)
	if r.card.wired && r.card.isSteady() {
		r.horizon = m.now - m.bounds.News
	}
	if v.possible >= r.Threshold {
		r.enoughAt, r.onAt = m.now, m.now
	}
	if len(r.held) > 0 && v.possible < r.Threshold && r.count(true).possible >= r.Threshold {
		r.staleAt = m.now
	}
	// A card that counts off votes gets enough of them only when its last voter withdraws.
	if r.CountsOffVotes && v.possible > 0 && r.onAt >= r.horizon {
		r.onAt = m.now
	}
	if r.hasForgedVote() || v.possible > 0 && r.isBlind() && r.count(true).possible >= r.Threshold {
		r.onAt = m.now
	}
	if !r.settingsRead {
		r.blindAt = m.now
	}
	if m.isListed(r.card.device) == no {
		r.settingsRead = false
	}
	if v.sure < r.Threshold {
		r.unsureAt = m.now
	}
	if v.likely < r.Threshold {
		r.offAt = m.now
	}
	if r.onAt < r.horizon {
		r.dueAt = m.now
	}
	if r.pulsesAt < r.horizon && !m.ListInDoubt() {
		r.pulses = 0
	}
}

func (r *Relay) hasStaleVote() bool {
	for _, vote := range r.held {
		if r.isStale(vote) {
			return true
		}
	}
	return false
}

func (r *Relay) hasForgedVote() bool {
	for _, vote := range r.held {
		if vote.forged {
			return true
		}
	}
	return false
}

// countRecentlyHeld counts the card's votes that are forged, or whose voter may have been in alarm a moment ago.
func (r *Relay) countRecentlyHeld() (count int) {
	m := r.card.model
	for address, vote := range r.held {
		if d := m.byAddress[address]; vote.forged || d != nil && m.now <= d.possibleAt[alarming]+m.bounds.News {
			count++
		}
	}
	return count
}

// isBlind reports whether the master may have sent a frame, that is still on its way, without knowing the card's settings.
func (r *Relay) isBlind() bool { return r.card.model.now <= r.blindAt+flightBound }

func (m *Model) handleSettings(card messages.Address) {
	m.Advance()
	for _, r := range m.relays {
		inTime := m.now > r.card.faultAt+time.Second // The master does not take a reply that a fault has made late.
		r.settingsRead = r.settingsRead || r.card.address == card && inTime
	}
}

func (r *Relay) masterStopped() {
	m := r.card.model
	r.settingsRead = false
	for voter, vote := range r.held {
		if d := m.byAddress[voter]; d != nil && vote.castAt >= d.voter.storedTo(&m.master.Disk) {
			vote.unstored = true
		}
	}
}

func (r *Relay) nodeStarted(n *Node) {
	m := n.model
	if n == r.card {
		r.offAt, r.unsureAt = m.now, m.now
		clear(r.held)
	}
	if n == r.card || n == m.master && r.RepeatsPulse {
		r.allowPulses(len(m.devices))
	}
}

func (r *Relay) handleSent(vote messages.SetRelay) {
	if held := r.held[vote.Voter]; held != nil && int(vote.Relay) == r.number-1 && vote.Action == messages.RelayOff {
		held.withdrawals++
		held.withdrawnAt = r.card.model.clock()
	}
}

// handleVote takes a SET_RELAY that has reached the card.
func (r *Relay) handleVote(vote messages.SetRelay) {
	switch {
	case int(vote.Relay) != r.number-1:
	case vote.Action == messages.RelayOff:
		delete(r.held, vote.Voter)
	case vote.Action == messages.RelayOn:
		forged := r.forgery != nil && *r.forgery == vote
		if held := r.held[vote.Voter]; held == nil {
			r.held[vote.Voter] = &heldVote{forged: forged, castAt: r.card.model.clock()}
		} else if !forged {
			*held = heldVote{castAt: held.castAt}
		}
	}
}

func (r *Relay) handleForgery(sent, received messages.Packet) {
	vote, isVote := received.Message.(messages.SetRelay)
	if isVote && received.To == r.card.address && int(vote.Relay) == r.number-1 && sent.Message != received.Message {
		r.forgery, r.forgedAt = &vote, r.card.model.now
	}
}

// allowPulse is for a device whose vote may be cast anew.
func (m *Model) allowPulse(d *device) {
	for _, p := range m.plans {
		if r := p.entries[d.index].route; r != nil {
			r.allowPulses(1)
		}
	}
}

// keepPulse is allowPulse for a state that lasts: it leaves the device's relay at least one.
func (m *Model) keepPulse(d *device) {
	for _, p := range m.plans {
		if r := p.entries[d.index].route; r != nil {
			r.pulses, r.pulsesAt = max(r.pulses, 1), m.now
		}
	}
}

// allowPulses is for a change after which any vote may be cast anew.
func (m *Model) allowPulses() {
	for _, d := range m.devices {
		m.allowPulse(d)
	}
}

func (r *Relay) allowPulses(count int) { r.pulses, r.pulsesAt = r.pulses+count, r.card.model.now }

// Tripped judges a switch relay that turns on, or a pulse relay that fires.
func (r *Relay) Tripped() {
	m := r.card.model
	m.Advance()
	switch {
	case m.now <= r.enoughAt+flightBound:
	case m.now == r.staleAt, m.master.off && m.now <= r.staleAt+flightBound: // A vote can outlive its sender.
		m.Tally.ExcusedTrips++
	case m.now <= r.staleAt+m.bounds.Silence && r.hasStaleVote(): // A brief alarm that it adds up with has ended since its vote was sent.
		m.Tally.ExcusedTrips++
	case r.hasForgedVote() && (m.now <= r.staleAt+flightBound || r.countRecentlyHeld() >= r.Threshold): // A true vote or its withdrawal was on its way.
		m.Tally.ExcusedTrips++
	case r.Pulse && r.RepeatsPulse && r.CountsOffVotes && r.isBlind() && m.now <= r.onAt+flightBound:
		// The card still has the relay as on, and the master cannot tell that its repeated vote will fire it.
		m.Tally.ExcusedTrips++
	default:
		r.fail("trips with %d of %d voters in alarm", r.count(false).possible, r.Threshold)
	}
	r.onAt = m.now
	if r.Pulse {
		r.checkPulse()
	} else {
		m.Tally.Trips++
	}
}

// checkPulse allows one pulse for each new vote. A master must repeat a vote that may have been lost, and one that
// cannot read the card's modes cannot tell that it has a pulse relay.
func (r *Relay) checkPulse() {
	m := r.card.model
	m.Tally.Pulses++
	r.pulsedAt = m.now
	switch {
	case r.RepeatsPulse && !r.card.isSteady(), r.isBlind() && (r.RepeatsPulse || r.CountsOffVotes):
	case m.now <= r.forgedAt+flightBound:
	case r.RepeatsPulse && r.hasForgedVote(): // The master repeats a vote that it takes to be too few.
	case r.pulses == 0:
		r.fail("fires again, with no new vote")
	default:
		r.pulses--
	}
}

// Released judges a switch relay that turns off.
func (r *Relay) Released() {
	m := r.card.model
	m.Advance()
	r.offAt = m.now
	// A master that knows no threshold cannot hold a withdrawal back, even if the other votes have been lost.
	mayBlink := r.isBlind() && (r.CountsOffVotes || !r.card.isSteady())
	if m.now > max(r.unsureAt, r.forgedAt)+flightBound && !mayBlink {
		r.fail("turns off, though %d votes stand and it needs %d", r.count(false).sure, r.Threshold)
	}
}

// Is judges the state of a relay whose card has power. Call it after each Advance. A pulse relay's state is not used.
func (r *Relay) Is(on bool) {
	switch {
	case r.Pulse:
		if r.offAt < r.horizon && r.pulsedAt < r.dueAt {
			r.fail("has not fired, though its votes have stood since %v", r.offAt)
		}
	case on && r.onAt < r.horizon:
		r.fail("is still on, though it has lacked votes since %v", r.onAt)
	case !on && r.offAt < r.horizon:
		r.fail("is off, though its votes have stood since %v", r.offAt)
	}
}

func (r *Relay) fail(format string, args ...any) {
	r.card.model.Fail(RelayCheck, "relay %d of %v "+format, append([]any{r.number, r.card.address}, args...)...)
}
