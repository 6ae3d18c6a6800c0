package relay

import "cmp"

// urgency orders the steps of a card's relays.
type urgency uint8

const (
	idle urgency = iota
	precaution
	owed
	repeat
	// tripping steps do not wait for the gap between messages.
	tripping
)

// step is one message for a card: an on vote, an off vote, or with no ballot a check that the card is there.
type step struct {
	urgency urgency
	relay   *relay
	ballot  *ballot
	on      bool
}

// next returns what the relay needs sent. It changes nothing.
func (r *relay) next(cardAlive bool) step {
	_, known := r.config()
	switch vote := r.nextVote(); {
	case r.met && r.isPulse():
		return r.nextForPulse(cardAlive)
	case r.met:
		return vote
	case known && r.first(func(b *ballot) bool { return b.rounds > 0 }) != nil:
		return r.nextWithdrawal(true)
	case known:
		vote.urgency = min(vote.urgency, owed)
		return vote
	case vote.urgency == idle:
		// With no threshold to go by, a precaution could turn off a relay that has its votes.
		return r.nextWithdrawal(r.count() == 0)
	default:
		return r.afterFewWithdrawals(vote)
	}
}

// nextVote returns the vote with the most copies left, and of those a new one.
func (r *relay) nextVote() step {
	var best *ballot
	for _, b := range r.ballots {
		// A spent vote may be a pulse's, and a card that has restarted since would fire again. Only the settings can tell.
		if b.spent && r.card.disclosure == awaited {
			continue
		}
		if b.ons > 0 && (best == nil || b.ons > best.ons || b.ons == best.ons && b.fresh && !best.fresh) {
			best = b
		}
	}
	switch {
	case best == nil:
		return step{}
	case best.ons == voteCopies:
		return step{tripping, r, best, true}
	}
	return step{repeat, r, best, true}
}

// nextWithdrawal returns the next off vote of a round, or the check that ends the round.
func (r *relay) nextWithdrawal(withPrecautions bool) step {
	level := precaution
	if r.first((*ballot).owesWithdrawal) != nil {
		level = owed
	}
	b := r.first(func(b *ballot) bool { return b.owesWithdrawal() && !b.inRound })
	if b == nil && withPrecautions {
		b = r.first(func(b *ballot) bool { return b.rounds > 0 && !b.inRound })
	}
	if r.resting || b == nil && r.first(func(b *ballot) bool { return b.inRound }) == nil {
		return step{}
	}
	return step{level, r, b, false}
}

// afterFewWithdrawals lets owed withdrawals go ahead of a vote, but only so many as not to hold it up. Those that
// have not been sent even once go first, since the card surely has their votes.
func (r *relay) afterFewWithdrawals(vote step) step {
	isDue := func(b *ballot) bool { return b.owesWithdrawal() && !b.inRound }
	b := cmp.Or(r.first(func(b *ballot) bool { return isDue(b) && b.lastWasOn }), r.first(isDue))
	if b == nil || r.offsInRow >= offsBeforeVote {
		return vote
	}
	return step{vote.urgency, r, b, false}
}

// nextForPulse sends exactly as many votes as make a pulse, and then has the contact read.
func (r *relay) nextForPulse(cardAlive bool) step {
	if !r.chosen || !cardAlive {
		return step{}
	}
	// A card that keeps a set fires no pulse while an old vote keeps the set full.
	if off := r.first(func(b *ballot) bool { return b.rounds > 0 && !b.inRound }); off != nil && r.tries > 0 {
		return step{repeat, r, off, false}
	}
	// If a voter alarms again before its withdrawal has gone out, the other votes would fire a pulse, and its own another.
	if off := r.first(func(b *ballot) bool { return b.leftOver && b.ons > 0 }); off != nil {
		return step{tripping, r, off, false}
	}
	// The votes that the card may have go first. If they came after the one that fires the pulse, they could fire another.
	b := cmp.Or(
		r.first(func(b *ballot) bool { return b.ons > 0 && !b.fresh }),
		r.first(func(b *ballot) bool { return b.ons > 0 && b.lastWasOn }),
		r.first(func(b *ballot) bool { return b.ons > 0 }),
	)
	if b == nil {
		return step{tripping, r, nil, false}
	}
	return r.afterFewWithdrawals(step{tripping, r, b, true})
}
