package cascade

import "time"

// The durations of this implementation. The specification gives none for these.
const (
	// initAgain is when INIT_REQUEST is repeated to a slave hub of hubd's that stays inactive, or to any that refuses it.
	initAgain = 6 * time.Second
	// otherInitAgain is that time for another maker's hub. It outlasts the 40 s of the old discovery (§5.1), and doubles
	// with each repeat.
	otherInitAgain    = time.Minute
	mostInitDoublings = 4
	// initTogether is how far apart a hub's lines may have their INIT_REQUESTs, and both still count for one start.
	initTogether = time.Second
	// startLimit is how long a slave hub may stay inactive before it shows as failed. §5.6 expects 4 s for a whole tree,
	// and hubd's own gives up waiting for the hubs below it after 12 s.
	startLimit = 20 * time.Second
	// listGrace is how long the devices behind a slave hub that answers count as
	// alive without news of them. It is enough for that hub to restart.
	listGrace = 8 * time.Second
	// auditSoon is how soon after a suspicious entry the whole list is read again.
	auditSoon = 5 * time.Second
	// recheckInterval is how often a device is asked for its STATUS while another maker's hub has a different state for it.
	recheckInterval = 2 * time.Second
	// standbyPoll is how often another maker's hub is polled on a path that does not carry its lists. Each such poll may make
	// that path its current upstream port (§2.3.3), which then gets the reply to a request that went down the other.
	standbyPoll = 5 * time.Second
	// slowPollBound is how long another maker's hub may take to notice that a failed device is back. Until it has, it would
	// report no second failure.
	slowPollBound = time.Minute
	// auditRescans is how many rescan intervals lie between routine audits.
	auditRescans = 2
	// resetAfterInit is how soon after INIT_REQUEST a slave hub has sent CONTROLLER_RESET on its other lines.
	resetAfterInit = 500 * time.Millisecond
)
