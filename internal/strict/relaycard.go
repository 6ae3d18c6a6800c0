package strict

import (
	"cmp"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// The first of the four values that hold one byte for each relay (§4.2.34).
const (
	relayTypes      = 0
	relayThresholds = 4
	relayOnTimes    = 8
	relayOffTimes   = 12
)

// The relay types, and the bit that makes a relay normally on.
const (
	pulseRelay  = 1
	squareRelay = 2
	normallyOn  = 0x80
)

const defaultWatchdogTime = 5 * time.Second

// Switching is what a relay did.
type Switching int

const (
	// Tripped is a relay that turns on.
	Tripped Switching = iota
	// Released is a relay that turns off, by votes or because the card has started afresh.
	Released
	// Pulsed is a pulse relay that fires. The end of a pulse is not reported.
	Pulsed
)

// String gives the verb.
func (s Switching) String() string { return [...]string{"trips", "releases", "pulses"}[s] }

// RelayCard is a relay card (§3.7, §4.2.54), with two ports. A restart makes it forget every vote, and its watchdog.
type RelayCard struct {
	device
	// Switched, if set, is told of all that the relays do. They count from 1.
	Switched func(now bus.Time, relay int, did Switching)
	// Voted, if set, is told of every SET_RELAY that reaches the card.
	Voted func(now bus.Time, vote messages.Packet)

	relays   [16]relay
	watchdog watchdog
}

// relay is what a card holds for one relay, and loses with its power.
type relay struct {
	// voters has those that are for "on". With Options.CountsOffVotes it has those that are against the present state:
	// when they reach the threshold, the relay changes over and the card forgets them all.
	voters map[messages.Address]bool
	on     bool
	since  bus.Time
}

// watchdog is the relay that turns on unless a hub keeps polling.
type watchdog struct {
	hub      messages.Address
	relay    int
	polledAt bus.Time
}

// NewRelayCard returns a card whose relays are switches that take one vote.
func NewRelayCard(address messages.Address, options Options) *RelayCard {
	c := &RelayCard{}
	c.device = newDevice(address, options, c, make([]bus.Timing, devicePorts))
	return c
}

// SetUp configures a relay, counted from 1. A pulse of zero makes it a switch. Any other is rounded down to what
// §4.2.34 can code.
func (c *RelayCard) SetUp(relay int, threshold uint8, pulse time.Duration) {
	scale, value := 0, pulse.Milliseconds()
	for value > 63 && scale < 3 {
		scale, value = scale+1, value/10
	}
	for first, b := range map[int]uint8{
		relayTypes: uint8(min(value, pulseRelay)), relayThresholds: threshold, relayOnTimes: uint8(scale<<6) | uint8(min(value, 63)), relayOffTimes: 0,
	} {
		word, shift := &c.settings.Values[first+(relay-1)/4], (relay-1)%4*8
		*word = *word&^(0xFF<<shift) | uint32(b)<<shift
	}
}

// On reports whether a relay, counted from 1, has its votes. For a switch relay that is the state of its contact.
// The card is not told of a power cut, so the answer changes only when it starts again.
func (c *RelayCard) On(relay int) bool { return c.relays[relay-1].on }

func (c *RelayCard) setting(first, index int) uint8 {
	return uint8(c.settings.Values[first+index/4] >> (index % 4 * 8))
}

func (c *RelayCard) kind(index int) uint8 { return c.setting(relayTypes, index) &^ normallyOn }

func (c *RelayCard) duration(first, index int) time.Duration {
	code := c.setting(first, index)
	return time.Duration(code&63) * [...]time.Duration{1, 10, 100, 1000}[code>>6] * time.Millisecond
}

func (c *RelayCard) restart() {
	c.watchdog = watchdog{}
	for i := range c.relays {
		c.turn(i, false)
		c.relays[i].voters = map[messages.Address]bool{}
	}
}

func (*RelayCard) flags(flags frame.Flags) frame.Flags { return flags }

func (c *RelayCard) describe(info *messages.CamInfo) {
	info.DeviceType = messages.NewDeviceType("strict relay card")
	for i, r := range c.relays {
		closed, elapsed, onTime := r.on, c.now-r.since, c.duration(relayOnTimes, i)
		switch c.kind(i) {
		case pulseRelay:
			closed = r.since > 0 && elapsed < onTime
		case squareRelay:
			closed = r.on && elapsed%max(onTime+c.duration(relayOffTimes, i), 1) < onTime
		}
		if closed != (c.setting(relayTypes, i)&normallyOn != 0) {
			info.Status1 |= 1 << i
		}
	}
}

func (c *RelayCard) serve(_ *port, request messages.Packet) (messages.Message, bool) {
	if request.Message == messages.StatusRequest && request.From == c.watchdog.hub {
		c.watchdog.polledAt = c.now
		c.turn(c.watchdog.relay, false)
	}
	vote, isVote := request.Message.(messages.SetRelay)
	if !isVote {
		return nil, request.Message == messages.CamThreshRequest && c.options.HidesSettings
	}
	if c.Voted != nil {
		c.Voted(c.now, request)
	}
	switch index := int(vote.Relay); {
	case index >= len(c.relays):
	case vote.Action == messages.RelayWatchdog:
		running := c.watchdog.hub != 0
		c.watchdog = watchdog{request.From, index, c.now}
		if !running {
			c.watch()
		}
	case vote.Action == messages.RelayOn || vote.Action == messages.RelayOff:
		c.count(index, vote.Voter, vote.Action == messages.RelayOn)
	}
	return c.noticed(vote.Type()), true
}

func (c *RelayCard) watch() {
	limit := cmp.Or(c.options.WatchdogTime, defaultWatchdogTime)
	left := c.watchdog.polledAt + limit - c.now
	if left <= 0 {
		c.turn(c.watchdog.relay, true)
		left = limit
	}
	c.after(left, c.watch)
}

func (c *RelayCard) count(index int, voter messages.Address, on bool) {
	r, threshold := &c.relays[index], int(c.setting(relayThresholds, index))
	if threshold == 0 && c.options.ZeroDisables {
		return
	}
	joins := on
	if c.options.CountsOffVotes {
		joins = on != r.on
	}
	if joins {
		r.voters[voter] = true
	} else {
		delete(r.voters, voter)
	}
	wanted := len(r.voters) >= max(threshold, 1)
	if c.options.CountsOffVotes {
		if wanted {
			clear(r.voters)
		}
		wanted = wanted != r.on
	}
	if on && wanted && c.options.RepeatsPulse && c.kind(index) == pulseRelay {
		r.on = false
	}
	c.turn(index, wanted)
}

func (c *RelayCard) turn(index int, on bool) {
	r, pulses := &c.relays[index], c.kind(index) == pulseRelay
	if r.on == on {
		return
	}
	r.on = on
	did := Released
	switch {
	case on && pulses:
		did, r.since = Pulsed, c.now
	case on:
		did, r.since = Tripped, c.now
	case pulses:
		return
	}
	c.reportf("relay %d %v", index+1, did)
	if c.Switched != nil {
		c.Switched(c.now, index+1, did)
	}
}
