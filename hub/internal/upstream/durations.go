package upstream

import "time"

// The durations of this implementation. The specification gives none for these.
const (
	// ListenForParent is how long a slave hub waits before its discovery, so that it can hear its parent on a second port.
	ListenForParent = 150 * time.Millisecond
	// orphanAfter is how long a parent may be silent before another hub can take its place.
	orphanAfter = 15 * time.Second
	// uplinkForgotten is how long an upstream port may be silent before it is free for devices.
	uplinkForgotten = time.Minute
	watchInterval   = time.Second
	// returnedUplinkForgotten is that time for a port whose adapter has just returned, perhaps with another's cable. It
	// outlasts the 5 s between a parent's polls of a failed path.
	returnedUplinkForgotten = 5500 * time.Millisecond
	// remindInterval is how often another maker's parent is offered each standing alarm and failure again.
	remindInterval = 5 * time.Second
	// grantMargin ends a grant a little before the parent stops waiting.
	grantMargin = 10 * time.Millisecond
	// movesForgotten is the quiet time after which moves of the lists between ports are counted afresh.
	movesForgotten = 10 * time.Second
	// foreignPollPause is the longest pause between polls that still count as another hub's steady polling.
	foreignPollPause = 500 * time.Millisecond
	// secondMasterRefused is how long a port's master is refused, before it must show again that it is a second one.
	secondMasterRefused = 5 * time.Minute
)
