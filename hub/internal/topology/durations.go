package topology

import "time"

// The durations of this implementation. The specification gives none for these.
const (
	// pathCheck is how long after one path fails the others are judged. If the
	// device itself has died they will have failed too, and no path is to blame.
	pathCheck = 1500 * time.Millisecond
	// probation is how long after it was first listed a device can turn out to be a phantom.
	probation = 5 * time.Minute
	// phantomKept is how long a phantom stays in the table, so that its failure climbs the tree and is seen.
	phantomKept = 10 * time.Second
	// A device is real if a slave hub lists it again so long after the first time. The slave hub's
	// own phantoms have failed by confirmAlive, and have left its list by confirmDead.
	confirmAlive = 4 * time.Second
	confirmDead  = 20 * time.Second
	// These are the same for a device that lies beyond a further hub. The slave hub finds such a phantom
	// only by its own audit after 5 s, and each of up to four hubs in a row takes 15 s to remove it.
	confirmFarAlive = 8 * time.Second
	confirmFarDead  = 70 * time.Second
)
