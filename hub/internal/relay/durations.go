package relay

import "time"

// The durations of this implementation. The specification gives none for these.
const (
	// voteGap leaves the line to routed frames between the repeats of a vote.
	voteGap     = 30 * time.Millisecond
	voteRefresh = 2 * time.Second
	// refreshRoom stretches the refresh for each vote that is on, so that the repeats never fill the line.
	refreshRoom = 150 * time.Millisecond
	// unnoticedLoss is how long a card may be out of reach before it shows as failed.
	unnoticedLoss = 10 * time.Second
	// withdrawalRepeated is how long an off vote is repeated, and outlasts unnoticedLoss. If an off vote
	// is lost, the card keeps counting that camera, and one later alarm can trip a two-vote relay.
	withdrawalRepeated = 30 * time.Second
	watchdogInterval   = time.Second
)
