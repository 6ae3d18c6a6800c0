package testkit

import (
	"fmt"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/strict"
	"github.com/comm485/comm485/messages"
)

// Counting is a way to read "the number of votes required to turn the relay on (or off)" in §4.2.34.
type Counting int

const (
	// KeepsVoters is a card whose relay is on while it has as many voters as the threshold.
	KeepsVoters Counting = iota
	// CountsOffVotes is a card that needs the threshold to turn a relay either way.
	CountsOffVotes
)

// String names the reading.
func (c Counting) String() string { return [...]string{"keeps voters", "counts off votes"}[c] }

// RelaySetup is the configuration of one relay, as [strict.RelayCard.SetUp] takes it.
type RelaySetup struct {
	Threshold uint8
	Pulse     time.Duration
}

// Switching is what a relay did.
type Switching = strict.Switching

// The switchings.
const (
	Tripped  = strict.Tripped
	Released = strict.Released
	Pulsed   = strict.Pulsed
)

// RelayRecord is one switching of a relay, which counts from 1.
type RelayRecord struct {
	At    bus.Time
	Relay int
	Did   Switching
}

// String gives the form "1.5s: relay 2 trips".
func (r RelayRecord) String() string { return fmt.Sprintf("%v: relay %d %v", r.At, r.Relay, r.Did) }

// RelayCard is a [strict.RelayCard] that keeps a record of what it is told and what it does. Its fields set up the card
// at each Start.
type RelayCard struct {
	*strict.RelayCard

	Address messages.Address
	// Relays has relay 1 first.
	Relays   [16]RelaySetup
	Counting Counting
	// AcksVotes is the option AcksNotices. The other two are the options of their names.
	RepeatsPulse, AcksVotes, HidesSettings bool

	// Records has all that the relays did, and Votes every SET_RELAY that reached the card. Both outlast a power cut.
	Records []RelayRecord
	Votes   []Heard
	// Switched, if set, is called with each new record.
	Switched func(RelayRecord)
}

// Count returns how often a relay, counted from 1, has done something.
func (c *RelayCard) Count(relay int, did Switching) (count int) {
	for _, record := range c.Records {
		if record.Relay == relay && record.Did == did {
			count++
		}
	}
	return count
}

// Start implements [bus.Node].
func (c *RelayCard) Start(now bus.Time, out bus.Output) {
	if c.RelayCard != nil {
		c.RelayCard.Start(now, out) // The old card releases its relays.
	}
	c.RelayCard = strict.NewRelayCard(c.Address, strict.Options{
		CountsOffVotes: c.Counting == CountsOffVotes, RepeatsPulse: c.RepeatsPulse, AcksNotices: c.AcksVotes, HidesSettings: c.HidesSettings,
	})
	for i, setup := range c.Relays {
		c.SetUp(i+1, setup.Threshold, setup.Pulse)
	}
	c.RelayCard.Switched = c.record
	c.Voted = func(now bus.Time, vote messages.Packet) { c.Votes = append(c.Votes, Heard{At: now, Packet: vote}) }
	c.RelayCard.Start(now, out)
}

func (c *RelayCard) record(now bus.Time, relay int, did Switching) {
	record := RelayRecord{At: now, Relay: relay, Did: did}
	c.Records = append(c.Records, record)
	if c.Switched != nil {
		c.Switched(record)
	}
}
