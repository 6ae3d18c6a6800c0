// Package timer is a hub's list of things to do later. A timer is a plain
// record, so it can be listed, compared and cancelled.
package timer

import (
	"slices"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
)

// Kind says what is to be done when a timer runs out.
type Kind uint8

// The kinds of timer. Each comment names the fields of [Timer] that the kind uses.
const (
	// EndDiscovery makes the hub active although a slave hub has not finished.
	EndDiscovery Kind = iota + 1
	// Reset resets the hub, after a broadcast RESET_DEVICE has been forwarded.
	Reset
	// WatchParent checks that the parent hub still polls.
	WatchParent
	// SearchMissing looks for the next failed device.
	SearchMissing
	// CheckDirectPath judges the lost path to Device on Port.
	CheckDirectPath
	// CheckRemotePath judges the lost path to Device through the slave hub Via, on Port.
	CheckRemotePath
	// RemovePhantom forgets Device if it still looks like noise.
	RemovePhantom
	// NextWarning takes a warning of Device, which may be a broadcast address, for a new one.
	NextWarning
	// ExpireUnseen drops the alerts that were kept for the first display.
	ExpireUnseen
	// SendVote sends the next vote to the relay card Device.
	SendVote
	// RefreshVotes repeats the votes of every relay card.
	RefreshVotes
	// FeedWatchdog polls the card that has the watchdog relay.
	FeedWatchdog
	// RepeatPingResult sends PINGTEST_RESULT again.
	RepeatPingResult
	// AnnounceForgotten tells displays that Device has been forgotten.
	AnnounceForgotten
)

var kindNames = [...]string{
	"none", "end discovery", "reset", "watch parent", "search missing", "check direct path", "check remote path", "remove phantom",
	"next warning", "expire unseen", "send vote", "refresh votes", "feed watchdog", "repeat ping result", "announce forgotten",
}

// String names the kind.
func (k Kind) String() string { return kindNames[k] }

// Timer is one thing to do at a time.
type Timer struct {
	At          bus.Time
	Kind        Kind
	Device, Via messages.Address
	Port        int
}

// Queue holds timers, soonest first, and equal ones in the order set. The zero value is empty.
type Queue struct{ timers []Timer }

// Set adds a timer.
func (q *Queue) Set(t Timer) {
	i := len(q.timers)
	for i > 0 && q.timers[i-1].At > t.At {
		i--
	}
	q.timers = slices.Insert(q.timers, i, t)
}

// Deadline returns the time of the soonest timer.
func (q *Queue) Deadline() bus.Time {
	if len(q.timers) == 0 {
		return bus.Never
	}
	return q.timers[0].At
}

// Pop removes and returns the soonest timer, if it has run out.
func (q *Queue) Pop(now bus.Time) (Timer, bool) {
	if q.Deadline() > now {
		return Timer{}, false
	}
	t := q.timers[0]
	q.timers = slices.Delete(q.timers, 0, 1)
	return t, true
}

// Cancel removes the timers that match.
func (q *Queue) Cancel(match func(Timer) bool) { q.timers = slices.DeleteFunc(q.timers, match) }

// Clear removes every timer.
func (q *Queue) Clear() { q.timers = nil }

// List returns a copy of the timers, soonest first.
func (q *Queue) List() []Timer { return slices.Clone(q.timers) }
