package testkit

import (
	"fmt"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
)

// Counting is a way to read "the number of votes required to turn the relay on (or off)" in §4.2.34.
type Counting int

const (
	// KeepsVoters is a card with a set of voters for each relay. An on vote adds its voter and an off vote removes it.
	// The relay is on while the set has as many as the threshold.
	KeepsVoters Counting = iota
	// CountsOffVotes is a card that needs the threshold to turn a relay either way. It keeps the different voters that ask
	// for the opposite of the relay's state, whether or not they have voted before. A vote for the present state takes its
	// voter out again. When they reach the threshold, the relay changes over and the card forgets them all.
	CountsOffVotes
)

// String names the reading.
func (c Counting) String() string { return [...]string{"keeps voters", "counts off votes"}[c] }

// RelaySetup is the configuration of one relay.
type RelaySetup struct {
	// Threshold is how many different voters it takes. Zero acts as 1.
	Threshold uint8
	// Pulse, unless it is zero, makes it a pulse relay that stays on so long. It is rounded down to what §4.2.34 can code.
	Pulse time.Duration
}

// Switching is what a relay did.
type Switching int

const (
	// Tripped is a switch relay that turns on.
	Tripped Switching = iota
	// Released is a switch relay that turns off, by votes or because the card has started afresh.
	Released
	// Pulsed is a pulse relay that fires. The end of a pulse is not recorded.
	Pulsed
)

// String gives the verb.
func (s Switching) String() string { return [...]string{"trips", "releases", "pulses"}[s] }

// RelayRecord is one switching of a relay, which counts from 1.
type RelayRecord struct {
	At    bus.Time
	Relay int
	Did   Switching
}

// String gives the form "1.5s: relay 2 trips".
func (r RelayRecord) String() string { return fmt.Sprintf("%v: relay %d %v", r.At, r.Relay, r.Did) }

// relay is what a card holds for one relay, and loses with its power.
type relay struct {
	// voters has those that are for "on". Under CountsOffVotes it has those that are against the present state.
	voters map[messages.Address]bool
	// voted is true while the votes say "on". A pulse relay's contact is closed only until pulseEnd.
	voted    bool
	pulseEnd bus.Time
}

// count takes one vote.
func (r *relay) count(counting Counting, threshold int, voter messages.Address, on bool) {
	if r.voters == nil {
		r.voters = map[messages.Address]bool{}
	}
	joins := on
	if counting == CountsOffVotes {
		joins = on != r.voted
	}
	if joins {
		r.voters[voter] = true
	} else {
		delete(r.voters, voter)
	}
	enough := len(r.voters) >= threshold
	if counting == KeepsVoters {
		r.voted = enough
	} else if enough {
		r.voted, r.voters = !r.voted, nil
	}
}

// durationCode is six bits of value under two bits that scale it by 1, 10, 100 or 1000 ms (§4.2.34).
func durationCode(d time.Duration) (code uint32, coded time.Duration) {
	scale, unit := uint32(0), time.Millisecond
	for d/unit > 63 && scale < 3 {
		scale, unit = scale+1, unit*10
	}
	value := min(d/unit, 63)
	return scale<<6 | uint32(value), value * unit
}
