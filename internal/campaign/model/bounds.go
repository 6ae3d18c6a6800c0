package model

import "time"

// The bounds that do not depend on the site. docs/reliability.md states them all.
const (
	// deadBound is the longest that a dead device may show as NORMAL, whatever the faults.
	deadBound = 45 * time.Second
	// ContactBound is the longest from the end of a node's faults until it is polled again.
	ContactBound = 3 * time.Minute
	// startBound is how long a master hub may take to find a site that has no faults.
	startBound = 12 * time.Second
	// confirmBound is how long a device must be polled before the master has to take it for real.
	confirmBound = 12 * time.Second
	// commandBound is how long an inhibit may wait for the disk before it takes effect.
	commandBound = 4 * time.Second
	// flightBound is how long a frame may be on its way through hubs that are stalled or late.
	flightBound = 15 * time.Second
	// graceBound is how long a hub waits for a device that may be deaf because it writes its flash or restarts.
	graceBound = 10 * time.Second
	// repairBound is how long a forged frame may mislead, once the faults are over.
	repairBound = 2 * time.Minute
	// writeBurst allows for the stated bursts, and for writes that a slow disk has let run together.
	writeBurst                                = 70
	masterWriteInterval, stationWriteInterval = 2 * time.Second, time.Second
	// chatterBound is how much longer the vote of a device may wait for the disk, once it has changed promptChanges times.
	chatterBound, promptChanges = time.Minute, 8
	// writeBound is how long a change may wait for a sound disk, and retryBound how long after a disk has become sound again.
	writeBound, retryBound = 5 * time.Second, 35 * time.Second
)

// Bounds are those that depend on how often the hubs poll.
type Bounds struct {
	// News is the longest that a change takes to reach a display or a relay, over paths with no faults.
	News time.Duration
	// Silence is how long a node may go unheard and still count as polled.
	Silence time.Duration
}

// BoundsFor returns the bounds of a site with up to four levels of hubs.
func BoundsFor(pollInterval time.Duration) Bounds {
	return Bounds{News: 8*time.Second + 7*pollInterval, Silence: 4*time.Second + 2*pollInterval}
}
