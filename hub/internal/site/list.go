package site

import (
	"fmt"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/messages"
)

const listRecord = "device-list"

func parseList(data []byte) (*devlist.List, error) {
	list, err := devlist.Parse(data)
	if err == nil {
		err = list.Check()
	}
	if err != nil {
		return nil, fmt.Errorf("the device list is refused: %w", err)
	}
	return list, nil
}

// LoadList emits [effect.ListStored] for the list on the disk. It reports false if there is none that can be used.
func (s *Store) LoadList(now bus.Time) (loaded bool) {
	data := s.keeper.Get(listRecord)
	if data == nil {
		return false
	}
	list, err := parseList(data)
	if err != nil {
		s.lose(now, err)
		return false
	}
	s.useList(data, list)
	return true
}

// receivedList is a valid list that is yet to be written.
type receivedList struct {
	data []byte
	list *devlist.List
	done func(stored bool)
}

// StoreList checks a list and emits [effect.ListReceived], upon which the hub calls WriteLists.
// Once the list is on the disk it takes effect, and done is called.
func (s *Store) StoreList(data []byte, done func(stored bool)) error {
	list, err := parseList(data)
	if err == nil {
		s.received = append(s.received, receivedList{data, list, done})
		s.effects.Emit(effect.ListReceived{})
	}
	return err
}

// WriteLists writes each received list in one step with the inhibits that it sets and lifts, and with the
// state. The state has the old routes, so a restart straight afterwards still withdraws their votes.
func (s *Store) WriteLists(now bus.Time, state State) {
	received := s.received
	s.received = nil
	for _, r := range received {
		s.listWrites++
		adoptions := s.adoptions
		records := bus.Records{listRecord: r.data, inhibitsRecord: s.inhibits.overlaid(r.list).encode(), stateRecord: state.encode()}
		s.keeper.Store(now, records, func(now bus.Time, err error) {
			s.listWrites--
			if adoptions != s.adoptions {
				s.saveAdopted(now) // the other member has taken over meanwhile, and its list counts
				return
			}
			if err == nil {
				s.inhibits = s.inhibits.overlaid(r.list)
				// A SUPPRESS that came during the write is saved after it, but without the list's inhibits.
				s.saveInhibits(now, func() {})
				s.ClearLost(now)
				s.useList(r.data, r.list)
			}
			s.SaveWithin(now, 0)
			r.done(err == nil)
		})
	}
}

func (s *Store) useList(data []byte, list *devlist.List) {
	s.list = data
	s.effects.Emit(effect.ListStored{List: list})
}

// object returns a stored data object, or nil. The list carries the inhibits of the moment (appendix C).
func (s *Store) object(subtype messages.Subtype) []byte {
	if subtype != messages.SubtypeDeviceList || s.list == nil {
		return nil
	}
	return devlist.WithInhibits(s.list, s.Inhibited)
}
