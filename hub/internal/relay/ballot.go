package relay

import (
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
)

const (
	// voteCopies is how often a new vote is sent, since SET_RELAY has no reply.
	voteCopies = 3
	// withdrawalRounds is how many more times a withdrawal must be followed by an answer from the card than by
	// silence. If an off vote is lost, the card keeps counting that camera, and one later alarm can trip a two-vote relay.
	withdrawalRounds = 5
	// precautionRounds is the same for a vote that the card most likely does not hold.
	precautionRounds = 2
)

// ballot is one device's vote for one relay.
type ballot struct {
	relay *relay
	voter messages.Address
	// unroutedAt is when the route left the list, or Never.
	unroutedAt bus.Time
	// known is set once the voter has been heard, or is inhibited.
	known bool

	// standing is set while the voter is in alarm, or was when it fell silent.
	standing bool
	// fresh is set from the start of an alarm until its vote has been sent, or the card is found to be away.
	fresh bool
	// briefAmong is nonzero for an alarm that ended while its vote was fresh, and is how many
	// votes stood together by then. If they were enough, the vote still counts until it has been sent.
	briefAmong int
	// spent is set if the relay has tripped while this vote stood.
	spent bool

	// cast is set once the vote has ever been sent.
	cast bool
	// lastWasOn is set if the last message for this voter was an on vote. leftOver is set if that vote was for an earlier alarm.
	lastWasOn, leftOver bool
	// ons is how many copies of the vote are left to send.
	ons int
	// rounds is how many rounds of withdrawal are left, and inRound is set once the present round has sent its off vote.
	rounds  int
	inRound bool
	// repeatAt is when a withdrawal that ended on a lossy line is made again, or zero.
	repeatAt bus.Time

	// savesBackAt is when the voter has all its prompt saves again.
	savesBackAt bus.Time
}

// counts reports whether the card should hold the vote.
func (b *ballot) counts() bool { return b.standing || b.briefAmong > 0 }

// owesWithdrawal reports whether the card probably holds a vote that it should not.
func (b *ballot) owesWithdrawal() bool { return b.cast && b.rounds > 0 }

func (b *ballot) stand() {
	b.standing, b.briefAmong = true, 0
	b.leftOver = b.lastWasOn
	if !b.relay.chosen { // while the votes for a pulse are under way, each further one could fire another
		b.ons = voteCopies
	}
	b.rounds, b.inRound, b.repeatAt = 0, false, 0
	b.relay.prepareForVote()
}

// linger keeps the vote of an alarm that has ended unsent. Other brief alarms that
// wait add to it only as far as they stood together, since one after another is no reason to trip.
func (b *ballot) linger() {
	r := b.relay
	together := max(r.countOf(func(b *ballot) bool { return b.standing }), r.mostBriefAmong())
	b.briefAmong = min(together, r.count())
	b.standing = false
}

func (b *ballot) withdraw() {
	// A pulse that has yet to get all its votes would lack this one, sent or not, so they must be chosen again.
	if r := b.relay; b.ons > 0 || b.lastWasOn && r.first(func(other *ballot) bool { return other.ons > 0 }) != nil {
		r.chosen = false
	}
	b.standing, b.fresh, b.briefAmong, b.spent, b.ons = false, false, 0, false, 0
	b.rounds, b.inRound = withdrawalRounds, false
	// A brief alarm that stood with this one must not let a later alarm take its place.
	count := b.relay.count()
	for _, other := range b.relay.ballots {
		other.briefAmong = min(other.briefAmong, count)
	}
}

func (b *ballot) unroute(now bus.Time) {
	b.unroutedAt = now
	if b.counts() {
		b.withdraw()
	} else if !b.known {
		b.rounds = max(b.rounds, precautionRounds)
	}
	b.known = true
}

// endFreshness follows the last copy of a new vote, or the discovery that it cannot be delivered.
func (b *ballot) endFreshness() {
	b.fresh = false
	if b.briefAmong > 0 {
		b.withdraw()
	}
}

// saveDelay counts a change of the vote, and returns how long it may wait to be stored.
func (b *ballot) saveDelay(now bus.Time) time.Duration {
	if b.savesBackAt > now+(promptSaves-1)*chatterSave {
		return chatterSave
	}
	b.savesBackAt = max(b.savesBackAt, now) + chatterSave
	return 0
}
