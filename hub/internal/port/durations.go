package port

import (
	"time"

	"github.com/comm485/comm485/bus"
)

// The durations of the specification.
const (
	// displayWatch is how long a display may be silent before it is polled (§3.6).
	displayWatch = 30 * time.Second
)

// The durations of this implementation.
const (
	// A failed device is polled once soon, since many failures are brief, and then slowly.
	firstFailedPoll = time.Second
	failedInterval  = 5 * time.Second

	// retryShift is about as long as one poll and its reply, so a retry that is moved so far has other neighbours.
	retryShift = 20 * time.Millisecond
	// The other ports hold their polls for this long while a child has its last chance to answer.
	shortestHold = 15 * time.Millisecond
	longestHold  = 50 * time.Millisecond

	// busyRound is how much routed traffic may pass during one round of polls.
	// On a full multidrop, that keeps the delay of an alarm under three seconds.
	busyRound = 2080 * time.Millisecond
	// nextPageWait is how soon after a page the request for the next one comes down through another hub.
	nextPageWait = 5 * bus.Turnaround
	// transferLull is how long after its last page a transfer counts as over.
	transferLull = time.Second
	// flashGrace is how long a device may be deaf after TRANSFER_COMPLETE, while it writes its flash (§4.2.10), or after
	// RESET_DEVICE. briefGrace is the same for storing settings or grabbing a picture. A device that dies just then is
	// reported so much later.
	flashGrace = 10 * time.Second
	briefGrace = 2 * time.Second
	// noticeWait keeps the line free after a message that needs no answer, since some devices send one.
	noticeWait = 20 * time.Millisecond
	// farNoticeWait replaces it for a device behind other hubs, while a child on the line has one poll left.
	farNoticeWait = 100 * time.Millisecond

	// Ports start their scans apart, so that two which are wired together hear each other.
	portStagger = 2 * time.Millisecond
	startJitter = 8 * time.Millisecond
	// pollBeforeRescan is how long a rescan waits for a poll to follow. It is about the length of a discovery window.
	pollBeforeRescan = 165 * time.Millisecond
	// recheckWithin is how soon a port is scanned again when its first scan may have met a loop.
	recheckWithin = time.Second
	// suspectScansApart separates the rescans of ports that hear the hub's own
	// frames. If two scanned at once, an echo could not be told from a loop.
	suspectScansApart = 300 * time.Millisecond
	// echoTimeout is how long a port that is known to echo waits for each echo. It outlasts a stall of the process.
	echoTimeout = 5 * time.Second

	// longestBusy bounds how long the member of a dual hub that takes a line over waits for its predecessor's last reply.
	longestBusy = 250 * time.Millisecond

	// leastYield is how long a line is left to another hub after that hub was last heard on it.
	leastYield = 90 * time.Second
)
