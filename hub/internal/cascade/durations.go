package cascade

import "time"

// The durations of this implementation. The specification gives none for these.
const (
	// initAgain is when INIT_REQUEST is repeated to a slave hub that stays inactive, or that refuses it.
	initAgain = 6 * time.Second
	// listGrace is how long the devices behind a slave hub that answers count as
	// alive without news of them. It is enough for that hub to restart.
	listGrace = 8 * time.Second
	// auditSoon is how soon after a suspicious entry the whole list is read again.
	auditSoon = 5 * time.Second
	// auditRescans is how many rescan intervals lie between routine audits.
	auditRescans = 2
)
