package upkeep

import (
	"slices"

	"github.com/comm485/comm485/internal/upkeep/rules"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// site is the station's devices at one moment, with the routes of their votes.
type site struct {
	station.Snapshot
	devices map[messages.Address]station.Device
	// cards has the relay card on which each listed device votes.
	cards map[messages.Address]messages.Address
}

func newSite(st *station.Station) site {
	s := site{Snapshot: st.Snapshot(), devices: map[messages.Address]station.Device{}, cards: map[messages.Address]messages.Address{}}
	for _, d := range s.Devices {
		s.devices[d.Address] = d
	}
	for _, listed := range st.Listed() {
		s.cards[listed.Address] = listed.Relay.Card
	}
	return s
}

// detectorsOf returns the detectors that vote on a card, or that are behind a hub, in order. Flare monitors cast no votes.
func (s site) detectorsOf(device messages.Address) (found []messages.Address) {
	for _, d := range s.Devices {
		if rules.IsDetector(d.Address) && !d.Status.Has(messages.FlareMonitor) && (s.cards[d.Address] == device || s.isBehind(d, device)) {
			found = append(found, d.Address)
		}
	}
	return found
}

func (s site) isBehind(d station.Device, hub messages.Address) bool {
	// A list that noise has damaged could have a loop of parents.
	for passed := []messages.Address{}; d.Parent != 0 && !slices.Contains(passed, d.Parent); d = s.devices[d.Parent] {
		if d.Parent == hub {
			return true
		}
		passed = append(passed, d.Parent)
	}
	return false
}
