package dual

import "time"

// The durations of this implementation. The specification gives none for a dual hub.
const (
	// beatInterval is the time between two heartbeats on the link.
	beatInterval = 50 * time.Millisecond
	// vouchFor is how long a heartbeat shows that the standby hears the link. After that the active member sends PRESENCE.
	vouchFor = 300 * time.Millisecond
	// idlePresence is the longest that such a member leaves a line of its own silent. On a busy line it sends PRESENCE
	// every busyPresence. The polls of two members look alike, and each could pass for the other's echo, so where any seem to
	// come back it sends one every doubtPresence, until that comes back too.
	idlePresence  = 200 * time.Millisecond
	busyPresence  = time.Second
	doubtPresence = 60 * time.Millisecond

	// Silence is how long the lines and the link must be silent for a takeover. It outlasts the wait for a reply through four hubs.
	Silence = time.Second
	// Where the link cannot say who goes first, these waits are added. A member that has only its disk's state waits for
	// one that was running, and the default standby waits for the default active. Two with one default role part by tieBreak.
	coldWait    = 600 * time.Millisecond
	standbyWait = 200 * time.Millisecond
	tieBreak    = 100 * time.Millisecond
	// A parent fails a slave hub at its third unanswered poll, which can come 110 ms after the first. So a standby that has heard one or two go
	// unanswered takes over promptWait after the last, if the link has been silent for promptLinkSilence.
	promptWait        = 25 * time.Millisecond
	promptLinkSilence = 100 * time.Millisecond

	// A member has stalled if it runs so much later than it asked to. Each limit is shorter than the other member's patience.
	masterStall = 250 * time.Millisecond
	slaveStall  = 40 * time.Millisecond
	// After a stall of up to briefStall the active member listens for as long again. After a longer one it could start at the
	// same moment as the other, so it listens until that would have, and for fullPause at least. The other's word on the link cuts
	// either to shortestPause.
	briefStall    = 300 * time.Millisecond
	fullPause     = 400 * time.Millisecond
	shortestPause = 10 * time.Millisecond

	// claimTime is how long a member that has taken over waits for any answer. It is shorter than three missed polls, so a
	// member whose adapters are dead fails no device. It tries again after claimAgain.
	claimTime  = 180 * time.Millisecond
	claimAgain = 5 * time.Second

	// rivalWindow is the longest time between two frames that together show another member to be active. A single one may be noise.
	rivalWindow = 1500 * time.Millisecond
	// rivalGone is how long after the other member's last frame the one that is left puts right what both have done.
	rivalGone = 300 * time.Millisecond
	// outlastedAfter is how long the default active waits for the other to yield.
	outlastedAfter = time.Second
	// strangerAfter is how long a hub with this address may go on polling before it is taken for a third, which will never yield.
	strangerAfter = 3 * time.Second

	// hearingLag is how much later one member may hear a frame than the other.
	hearingLag = 40 * time.Millisecond
	// openTime is how long a standby that has started may take to open its ports.
	openTime = 500 * time.Millisecond
	// deafAfter is how long the standby must miss the active's frames on a line before that is a warning.
	deafAfter = 2 * time.Second
	// settleTime is how long a member keeps the lines before it hands them over unasked.
	settleTime = 500 * time.Millisecond
	// briefTerm is longer than a member needs to find that it lacks a line.
	briefTerm = 10 * time.Second
	// askFor is how long the standby's request for a switchover stands.
	askFor = time.Second
)
