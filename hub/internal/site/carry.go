package site

import (
	"bytes"
	"maps"
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/transfer"
)

// pairRecord is kept only by a member of a dual hub. It is a version byte, and a byte with the bits of [Pairing], the first lowest.
const (
	pairRecord  = "pair"
	pairVersion = 1
)

// Carried is the hub's settings, as they pass to the other member of a dual hub.
type Carried struct {
	Settings messages.CamThresh
	// Lost is the flag of that name in [State].
	Lost bool
	// PromptSaves counts the changes that had to be written at once. The standby spares its disk the others, as the active member does.
	PromptSaves uint32
}

// Carry returns the settings, the list as it was received, and the inhibited devices in order. The caller must not change the list.
func (s *Store) Carry() (carried Carried, list []byte, inhibited []messages.Address) {
	inhibited = slices.DeleteFunc(slices.Sorted(maps.Keys(s.inhibits)), func(a messages.Address) bool { return !s.inhibits[a] })
	return Carried{Settings: withoutDefault(s.settings), Lost: s.saver.lost, PromptSaves: s.saver.prompt}, s.list, inhibited
}

// Adopt takes the other member's data in place of its own, and writes what the disk lacks. Any transfer is abandoned.
func (s *Store) Adopt(now bus.Time, carried Carried, list []byte, inhibited []messages.Address) {
	s.adopt(now, carried, list, inhibited, 0)
}

// Follow is Adopt for a standby that is kept in step.
func (s *Store) Follow(now bus.Time, carried Carried, list []byte, inhibited []messages.Address) {
	var wait time.Duration
	if carried.PromptSaves == s.saver.followed {
		wait = standbySave
	}
	s.saver.followed = carried.PromptSaves
	s.adopt(now, carried, list, inhibited, wait)
}

// adopt lets the state wait so long to be written.
func (s *Store) adopt(now bus.Time, carried Carried, list []byte, inhibited []messages.Address, wait time.Duration) {
	s.adoptions++
	s.cache, s.received = transfer.NewCache(holder{s}), nil
	s.list, s.saver.lost, s.inhibits = list, carried.Lost, inhibits{}
	offered, _ := carried.Settings.Settings() // with an error there are none
	if settings, ok := s.permitted(offered); ok {
		s.settings = *settings
	}
	for _, address := range inhibited {
		s.inhibits[address] = true
	}
	if s.Failing() { // what the disk has refused is offered to it again in due course
		s.retryAt = min(s.retryAt, now+saveRetry)
		s.SaveWithin(now, saveRetry)
		return
	}
	s.saveAdopted(now)
	s.SaveWithin(now, wait)
}

// saveAdopted writes the adopted data, if it differs from the disk's. One write is under way at a time, and the next takes all that has changed since.
func (s *Store) saveAdopted(now bus.Time) {
	records := bus.Records{}
	if stored, _ := s.permitted(s.keeper.Settings(s.self.Address())); stored == nil || withoutDefault(*stored) != withoutDefault(s.settings) {
		records = settingsRecord(s.settings)
	}
	if s.self.Role().OwnsStatus() {
		records[listRecord], records[inhibitsRecord] = s.list, s.inhibits.encode()
	}
	maps.DeleteFunc(records, func(name string, value []byte) bool { return bytes.Equal(value, s.keeper.Get(name)) })
	if len(records) == 0 || s.savingAdopted {
		return
	}
	adoptions := s.adoptions
	s.savingAdopted = true
	s.keeper.Store(now, records, func(now bus.Time, err error) {
		s.savingAdopted = false
		switch {
		case err != nil:
			s.retryAt = min(s.retryAt, now+saveRetry)
		case adoptions != s.adoptions:
			s.saveAdopted(now)
		}
	})
}

// List returns the master device list, which is empty if there is none.
func (s *Store) List() *devlist.List {
	if list, err := parseList(s.list); err == nil {
		return list
	}
	return &devlist.List{}
}

// Pairing is how a member's data stands to the other member's.
type Pairing struct {
	// Alone is set if the member has run while no standby kept a copy, so that it may hold what the other lacks.
	Alone bool
	// WasActive is set if the data is the member's own, and no copy. A copy reaches the disk a little later.
	WasActive bool
}

// Pairing returns how the member's data stands.
func (s *Store) Pairing() Pairing { return s.pairing }

// SetPairing stores that.
func (s *Store) SetPairing(now bus.Time, pairing Pairing) {
	if pairing != s.pairing {
		s.pairing = pairing
		s.savePair(now)
	}
}

func (s *Store) savePair(now bus.Time) {
	s.keeper.Store(now, bus.Records{pairRecord: {pairVersion, pack(s.pairing.Alone, s.pairing.WasActive)}}, func(now bus.Time, err error) {
		if err != nil {
			s.retryAt = min(s.retryAt, now+saveRetry)
		}
	})
}

// LoadPair reads the record of a member. Data that no member has stored is a single hub's, of which no other has a copy.
// So a single hub removes the record.
func (s *Store) LoadPair(now bus.Time) {
	record := s.keeper.Get(pairRecord)
	switch {
	case !s.self.IsDual():
		if record != nil {
			s.keeper.Store(now, bus.Records{pairRecord: nil}, func(bus.Time, error) {})
		}
	case len(record) == 2 && record[0] == pairVersion:
		unpack(record[1], &s.pairing.Alone, &s.pairing.WasActive)
	default:
		s.pairing.Alone = s.keeper.Get(stateRecord) != nil || s.keeper.Get(listRecord) != nil || s.keeper.Get(inhibitsRecord) != nil ||
			s.settings.Address != s.self.Address()
		s.savePair(now)
	}
}
