package relay

import "time"

// The durations of this implementation. The specification gives none for these.
const (
	// voteGap leaves the line to routed frames between messages that are not urgent.
	voteGap = 30 * time.Millisecond
	// voteRefresh is how often standing votes are repeated, since a card can lose power without missing three polls.
	voteRefresh = 2 * time.Second
	// refreshRoom stretches the refresh for each standing vote, so that the repeats never fill the line.
	refreshRoom = 150 * time.Millisecond
	// auditInterval is how often a card's settings and contacts are read.
	auditInterval = 30 * time.Second
	// A line counts as lossy for lossMemory after the card has left a request unanswered. A withdrawal that ends in that
	// time is made again after withdrawalRepeat.
	lossMemory       = 30 * time.Second
	withdrawalRepeat = 10 * time.Second
	// firstCorrection is the wait after a first attempt to correct a contact that disagrees with its votes.
	firstCorrection = 250 * time.Millisecond
	// settingsDelay is how long a card is given to store new settings before they are read.
	settingsDelay = 500 * time.Millisecond
	// visiblePulse is the shortest pulse that a reading of the contacts can be relied on to see, through any hubs.
	visiblePulse = 250 * time.Millisecond
	// unroutedKept is how long a withdrawn vote is remembered after its route has left the list.
	unroutedKept = 10 * time.Minute

	// A voter's first promptSaves changes are stored at once. After that it earns one such
	// change in each chatterSave, and its other changes wait that long, which spares the disk.
	promptSaves = 8
	chatterSave = time.Minute

	watchdogInterval = time.Second
)
