package relay

import (
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/messages"
)

// Vote is what must outlast a restart of one ballot.
type Vote struct {
	Voter messages.Address
	Route devlist.RelayRoute
	// Standing is set while the voter is in alarm, or was when it fell silent.
	Standing bool
	// Spent is set if the relay has tripped on this vote, so that a restart fires no second pulse.
	Spent bool
	// Owed is set while a withdrawal may not have reached the card.
	Owed bool
}

// Snapshot returns every ballot, also the idle ones. The hub can die between
// sending a vote and storing it, and after a new list it must still know where that vote may be.
func (v *Votes) Snapshot() (votes []Vote) {
	for _, c := range v.cards {
		for i := range c.relays {
			for _, b := range c.relays[i].ballots {
				route := devlist.RelayRoute{Card: c.address, Relay: uint16(i + 1)}
				owed := !b.standing && (b.owesWithdrawal() || b.counts() || b.cast && b.repeatAt != 0)
				votes = append(votes, Vote{Voter: b.voter, Route: route, Standing: b.standing, Spent: b.spent && b.standing, Owed: owed})
			}
		}
	}
	return votes
}

// Load takes up a snapshot. Route must follow, with an empty list if there is none.
func (v *Votes) Load(votes []Vote) {
	for _, vote := range votes {
		b := v.relayOf(vote.Route).ballotOf(vote.Voter)
		b.cast = vote.Standing || vote.Owed
		switch {
		case vote.Standing:
			b.stand()
			b.spent, b.lastWasOn = vote.Spent, true
		case vote.Owed:
			b.withdraw()
		}
		// A voter can have ballots for old routes too. Route will keep the one that the list has.
		if v.byVoter[vote.Voter] == nil || vote.Standing {
			v.byVoter[vote.Voter] = b
		}
	}
}
