package rules

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/comm485/comm485/messages"
)

// Relay is one relay of a card. Its number counts from 1.
type Relay struct {
	Card   messages.Address `json:"card"`
	Number uint8            `json:"number"`
}

// Force is the station's own vote for a relay. Its JSON is the stored form.
type Force struct {
	Relay Relay     `json:"relay"`
	By    string    `json:"by"`
	Since time.Time `json:"since"`
}

// Force records a vote that is about to be cast, and reports whether it is a new one.
func (m *Machine) Force(now Now, relay Relay, by string) (isNew bool) {
	if _, forced := m.forces[relay]; forced {
		return false
	}
	m.forces[relay] = Force{relay, by, now.Wall}
	m.version++
	return true
}

// Release records that a vote has been withdrawn.
func (m *Machine) Release(relay Relay) {
	if _, forced := m.forces[relay]; forced {
		delete(m.forces, relay)
		m.version++
	}
}

// Forces returns the forced relays, in order of card and number.
func (m *Machine) Forces() []Force {
	return slices.SortedFunc(maps.Values(m.forces), func(a, b Force) int {
		return cmp.Or(cmp.Compare(a.Relay.Card, b.Relay.Card), cmp.Compare(a.Relay.Number, b.Relay.Number))
	})
}
