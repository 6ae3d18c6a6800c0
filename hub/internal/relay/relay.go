package relay

import (
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
)

const (
	// offsBeforeVote is how many withdrawals may go ahead of a vote that could trip its relay.
	offsBeforeVote = 4
	// pulseTries is how often the votes for a pulse are sent while the card's contact shows none.
	pulseTries = 10
)

// relay is one output of a card, with its ballots. It decides what the card must be sent next.
type relay struct {
	card    *card
	index   uint8
	ballots []*ballot

	// met is set while the threshold is known, and enough votes count.
	met bool
	// forced is set if someone else, such as a display, has last voted for the relay.
	forced bool
	// offsInRow counts the withdrawals that were sent since the last vote began to wait.
	offsInRow int
	// resting holds withdrawals back until the next refresh, while the card is away.
	resting bool
	// tries counts how often the votes for the present pulse have been sent, and chosen is set while such a try is under way.
	tries  int
	chosen bool
	// correctAt is the earliest time at which a contact that disagrees with the votes is corrected again. The wait doubles each time.
	correctAt   bus.Time
	correctWait time.Duration
	// unchecked is set from a vote that should trip the relay until its contact has been asked for.
	unchecked bool
}

// ballotOf returns a voter's ballot, which may be new.
func (r *relay) ballotOf(voter messages.Address) *ballot {
	if b := r.first(func(b *ballot) bool { return b.voter == voter }); b != nil {
		return b
	}
	b := &ballot{relay: r, voter: voter, unroutedAt: bus.Never}
	r.ballots = append(r.ballots, b)
	return b
}

func (r *relay) first(fits func(*ballot) bool) *ballot {
	if i := slices.IndexFunc(r.ballots, fits); i >= 0 {
		return r.ballots[i]
	}
	return nil
}

func (r *relay) countOf(fits func(*ballot) bool) (count int) {
	for _, b := range r.ballots {
		if fits(b) {
			count++
		}
	}
	return count
}

func (r *relay) count() int { return r.countOf((*ballot).counts) }

// mostBriefAmong returns the most votes that stood together with any brief alarm that still counts.
func (r *relay) mostBriefAmong() (most int) {
	for _, b := range r.ballots {
		most = max(most, b.briefAmong)
	}
	return most
}

// config returns the relay's settings, or false if the card has not given them.
func (r *relay) config() (messages.RelayConfig, bool) {
	if r.card.settings == nil {
		return messages.RelayConfig{}, false
	}
	config := r.card.settings.Relays[r.index]
	config.Votes = max(config.Votes, 1)
	return config, true
}

func (r *relay) isPulse() bool {
	config, known := r.config()
	return known && config.Mode == messages.Pulse
}

// prepareForVote follows a new vote. If that is not enough to trip the relay, there is
// time to withdraw once more each old vote that it could add up with.
func (r *relay) prepareForVote() {
	r.offsInRow, r.resting = 0, false
	if config, known := r.config(); known && r.count() < int(config.Votes) {
		r.withdrawOldVotesAgain()
	}
}

func (r *relay) withdrawOldVotesAgain() {
	for _, b := range r.ballots {
		if b.cast && !b.counts() {
			b.rounds, b.inRound = max(b.rounds, precautionRounds), false
		}
	}
}

// compare checks the votes against the threshold, after any of them or the settings have changed.
func (r *relay) compare() {
	config, known := r.config()
	if !known {
		r.dropSurplusBriefVotes()
		return
	}
	threshold := int(config.Votes)
	r.dropUselessBriefVotes(threshold)
	wasMet := r.met
	r.met = r.count() >= threshold
	tripped := r.met && (config.Mode != messages.Pulse || r.countOf(func(b *ballot) bool { return b.spent }) >= threshold)
	// A pulse that has had all its votes has probably fired, even if one has ended before the contact could be read.
	mayHaveFired := !r.met && r.chosen && r.first(func(b *ballot) bool { return b.ons > 0 }) == nil
	if !r.met {
		r.tries, r.chosen = 0, false
	}
	for _, b := range r.ballots {
		switch {
		case !b.counts():
		case config.Mode == messages.Pulse && tripped:
			b.spent, b.ons = true, 0
			b.endFreshness()
		case tripped && !wasMet:
			// The card may have forgotten the older votes when it last turned off.
			b.spent, b.ons, b.rounds = true, voteCopies, 0
		case tripped:
			b.spent = true
		case (b.spent || mayHaveFired) && config.Mode != messages.Switch:
			// A card that counts off votes needs this one too, and the contact of such a relay does not show whether it does.
			b.spent, b.rounds = false, withdrawalRounds
		default:
			b.spent = false
		}
	}
	if r.met && r.count() < threshold {
		r.compare() // a brief alarm has had its pulse
	}
}

// dropUselessBriefVotes withdraws the votes of ended alarms that cannot trip the relay: those that never stood with
// enough others, and those whose companions have since been withdrawn. If kept, they would add up with a later alarm.
func (r *relay) dropUselessBriefVotes(threshold int) {
	for _, b := range r.ballots {
		if b.briefAmong > 0 && b.briefAmong < threshold {
			b.withdraw()
		}
	}
	if r.count() >= threshold {
		return
	}
	for _, b := range r.ballots {
		if b.briefAmong > 0 {
			b.withdraw()
		}
	}
}

// dropSurplusBriefVotes keeps an alarm that has ended from adding up with one that began
// later. With no threshold to go by, the card may get as many votes as ever stood together.
func (r *relay) dropSurplusBriefVotes() {
	together := r.mostBriefAmong()
	for _, b := range r.ballots {
		if b.briefAmong > 0 && r.count() > together {
			b.withdraw()
		}
	}
}

// choosePulseVotes starts a try, if a pulse is due and none is under way.
func (r *relay) choosePulseVotes() {
	config, _ := r.config()
	left := int(config.Votes)
	if !r.met || !r.isPulse() || r.countOf(func(b *ballot) bool { return b.spent }) >= left {
		r.chosen = false
		return
	}
	if r.chosen {
		return
	}
	r.chosen, r.offsInRow = true, 0
	for _, fresh := range []bool{false, true} {
		for _, b := range r.ballots {
			if b.counts() && b.fresh == fresh {
				b.ons = min(left, 1)
				left -= b.ons
			}
		}
	}
}

// sending records that a vote or a withdrawal has been handed to the port.
func (r *relay) sending(s step) {
	b := s.ballot
	b.lastWasOn, b.leftOver = s.on, false
	if !s.on {
		b.inRound = true
		r.offsInRow++
		return
	}
	b.cast, b.rounds, b.inRound = true, 0, false
	r.unchecked = r.unchecked || r.met && b.ons == voteCopies
	b.ons--
	if b.ons == 0 && !r.chosen {
		b.endFreshness()
	}
}

// recast has each standing vote sent at least so many more times, and returns how many there are.
func (r *relay) recast(copies int) (count int) {
	r.resting, r.offsInRow = false, 0
	for _, b := range r.ballots {
		if b.standing && !r.isPulse() {
			b.ons = max(b.ons, copies)
			count++
		}
	}
	return count
}

// endRound takes the outcome of the check after a round of withdrawals.
func (r *relay) endRound(now bus.Time, answered, cardAlive bool) {
	for _, b := range r.ballots {
		switch {
		case !b.inRound:
		case answered:
			b.rounds--
		default:
			b.rounds = min(b.rounds+1, withdrawalRounds)
		}
		if b.inRound && !b.counts() && now < r.card.lossyUntil {
			b.repeatAt = now + withdrawalRepeat
		}
		b.inRound = false
	}
	// A card that counts off votes forgets the standing ones when it turns off.
	for _, b := range r.ballots {
		if b.standing && !r.met {
			b.ons = max(b.ons, 1)
		}
	}
	r.resting, r.offsInRow = !answered && !cardAlive, 0
}

// repeatWithdrawals withdraws again each vote whose withdrawal ended on a lossy line. There the card's answer says little
// of the off vote before it. With no threshold to go by, it waits until no vote counts, or the relay could blink.
func (r *relay) repeatWithdrawals(now bus.Time) {
	if _, known := r.config(); !known && r.count() > 0 {
		return
	}
	for _, b := range r.ballots {
		if b.repeatAt != 0 && now >= b.repeatAt {
			b.rounds, b.repeatAt = max(b.rounds, precautionRounds), 0
		}
	}
}

// endTry takes the outcome of the check after the votes for a pulse. It reports whether the pulse now counts as fired.
func (r *relay) endTry(answered, missed bool) (fired bool) {
	r.chosen = false
	config, _ := r.config()
	limit := pulseTries
	if config.On.Duration() < visiblePulse {
		limit = voteCopies // the pulse may well have ended before the contact was read
	}
	if answered {
		r.tries++
	}
	if !answered || missed && r.tries < limit {
		r.withdrawOldVotesAgain()
		return false
	}
	r.tries = 0
	for _, b := range r.ballots {
		b.spent, b.inRound = b.counts(), false
	}
	return true
}

// seeContact takes a reading of a switch relay's contact, and returns when another is wanted. If the relay is off although
// it has its votes, they were lost, and are cast again. If it is on without them, a withdrawal was lost, a vote was
// forged, or the card counts off votes and needs more. Every vote is then withdrawn.
func (r *relay) seeContact(now bus.Time, on bool) (again bus.Time) {
	config, known := r.config()
	switch {
	case on == r.met || on && r.forced || !known || config.Mode != messages.Switch || len(r.ballots) == 0:
		r.correctAt, r.correctWait = 0, 0
		return bus.Never
	case r.met && r.nextVote().urgency != idle || !r.met && r.first(func(b *ballot) bool { return b.rounds > 0 }) != nil:
		return bus.Never // what is under way ends with another reading
	case now < r.correctAt:
		return r.correctAt
	}
	r.correctWait = min(max(2*r.correctWait, firstCorrection), auditInterval)
	r.correctAt = now + r.correctWait
	if r.met {
		r.recast(voteCopies)
		return bus.Never
	}
	if r.correctWait > firstCorrection {
		r.suspectOtherRoutes(now)
	}
	for _, b := range r.ballots {
		if b.known {
			b.rounds = precautionRounds
		}
	}
	return bus.Never
}

// suspectOtherRoutes gives the voters of the card's other relays a ballot here, when withdrawing the relay's own has not
// helped. The other member of a pair may have cast one by an older list, and died before it could say so.
func (r *relay) suspectOtherRoutes(now bus.Time) {
	for i := range r.card.relays {
		for _, other := range r.card.relays[i].ballots {
			if other.known && r.first(func(b *ballot) bool { return b.voter == other.voter }) == nil {
				r.ballotOf(other.voter).unroute(now)
			}
		}
	}
}
