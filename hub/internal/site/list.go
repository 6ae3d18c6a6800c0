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

// LoadList emits [effect.ListStored] for the list on the disk. It reports false if there is none.
func (s *Store) LoadList() (exists bool) {
	data := s.keeper.Get(listRecord)
	if data == nil {
		return false
	}
	if list, err := parseList(data); err != nil {
		s.effects.Emit(effect.Report{Event: bus.StorageFailed{Err: err}})
	} else {
		s.useList(data, list)
	}
	return true
}

// StoreList checks a list and starts to write it, with the inhibits that it
// sets and lifts. Once it is on the disk it takes effect, and done is called.
func (s *Store) StoreList(now bus.Time, data []byte, done func(stored bool)) error {
	list, err := parseList(data)
	if err != nil {
		return err
	}
	records := bus.Records{listRecord: data, inhibitsRecord: s.inhibits.overlaid(list).encode()}
	s.keeper.Store(now, records, func(now bus.Time, err error) {
		if err == nil {
			s.inhibits = s.inhibits.overlaid(list)
			// A SUPPRESS that came during the write is saved after it, but without the list's inhibits.
			s.saveInhibits(now, func() {})
			s.useList(data, list)
		}
		done(err == nil)
	})
	return nil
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
