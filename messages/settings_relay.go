package messages

import (
	"fmt"
	"time"
)

// Relays is the number of outputs of a relay card.
const Relays = 16

// RelayMode is how a relay behaves once it has enough votes.
type RelayMode uint8

// The modes of a relay.
const (
	// Switch stays on while the relay has enough votes.
	Switch RelayMode = iota
	// Pulse turns on once, for the relay's on time.
	Pulse
	// SquareWave alternates between on and off while the relay has enough votes.
	SquareWave
)

// RelayTime is a time in one byte. The top two bits select a unit of 1 ms, 10 ms, 100 ms or 1 s, and the rest count up
// to 63 units.
type RelayTime uint8

const halfSecond RelayTime = 1<<6 | 50

var relayUnits = [...]time.Duration{time.Millisecond, 10 * time.Millisecond, 100 * time.Millisecond, time.Second}

// NewRelayTime encodes a time, or returns false if it cannot be encoded exactly.
func NewRelayTime(d time.Duration) (RelayTime, bool) {
	for scale, unit := range relayUnits {
		if d >= 0 && d%unit == 0 && d/unit < 64 {
			return RelayTime(scale<<6) | RelayTime(d/unit), true
		}
	}
	return 0, false
}

// Duration returns the time that the code stands for.
func (t RelayTime) Duration() time.Duration { return time.Duration(t&63) * relayUnits[t>>6] }

// RelayConfig is the settings of one relay.
type RelayConfig struct {
	Mode RelayMode
	// Inverted energises the coil while the relay is off, and releases it while the relay is on.
	Inverted bool
	// Votes is how many different devices must vote for the relay to turn it on. Zero counts as one.
	Votes   uint8
	On, Off RelayTime
}

// RelaySettings are the settings of a relay card.
type RelaySettings struct {
	CommonSettings
	Relays [Relays]RelayConfig
}

// Fields implements [Settings]. Their names count relays from 1.
func (s *RelaySettings) Fields() []Field {
	fields := []Field{address(&s.Address, whole(inVersion), ClassRelay)}
	for i := range s.Relays {
		r, name := &s.Relays[i], fmt.Sprintf("relay%d-", i+1)
		value, shift := i/4, i%4*8
		fields = append(fields,
			choice(name+"mode", &r.Mode, bitField{value, shift, 7}, "switch", "pulse", "square-wave"),
			toggle(name+"inverted", &r.Inverted, bit(value, shift+7)),
			number(name+"votes", &r.Votes, bitField{4 + value, shift, 8}, 0, 255),
			relayTime(name+"on-time", &r.On, bitField{8 + value, shift, 8}),
			relayTime(name+"off-time", &r.Off, bitField{12 + value, shift, 8}),
		)
	}
	return fields
}

// relayTime returns a field for a relay's on or off time.
func relayTime(name string, value *RelayTime, at bitField) Field {
	f := number(name, value, at, 0, 255)
	f.Takes = "up to 63 units of 1ms, 10ms, 100ms or 1s"
	f.format = func(n uint32) string { return RelayTime(n).Duration().String() }
	f.parse = func(text string) (uint32, bool) {
		d, err := time.ParseDuration(text)
		code, ok := NewRelayTime(d)
		return uint32(code), ok && err == nil
	}
	return f
}
