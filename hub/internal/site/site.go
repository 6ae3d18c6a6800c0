// Package site is what a hub keeps on its disk: its settings, and in the master
// hub the device list, the inhibits and the [State]. It answers the messages that read and write them.
package site

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/transfer"
)

// Store is a hub's stored data, and its way to the disk.
type Store struct {
	self    *self.State
	effects *effect.Queue
	keeper  *bus.Keeper

	settings messages.HubSettings
	// list is the master device list as it was received.
	list []byte
	// inhibits also has devices that are not in the list, so it is the truth and the list's bits are not.
	inhibits inhibits
	// retryAt is when inhibits, or the other member's data, that the disk has refused are offered to it again.
	retryAt bus.Time
	saver   saver
	// received has the lists that wait for WriteLists, and listWrites counts those that are being written.
	received   []receivedList
	listWrites int

	// adoptions counts the times that the other member's data has replaced the hub's own, and savingAdopted is set while that is written.
	adoptions     int
	savingAdopted bool
	pairing       Pairing

	cache *transfer.Cache
	// cachePort is the port of the cache's latest request, on which a slow answer is sent.
	cachePort *port.Port
}

// Open reads a hub's memory. It writes through out.Go, and may emit effects when a write ends.
func Open(own *self.State, effects *effect.Queue, out bus.Output, memory bus.Memory) *Store {
	s := &Store{self: own, effects: effects, inhibits: inhibits{}, retryAt: bus.Never, saver: saver{wantedBy: bus.Never}}
	s.keeper = bus.NewKeeper(out, memory, func(bus.Time) { effects.Emit(effect.Warn{Code: messages.WarnStorage}) })
	s.loadSettings()
	if own.Role().OwnsStatus() {
		s.inhibits = parseInhibits(s.keeper.Get(inhibitsRecord))
	}
	return s
}

// Failing reports whether the last read or write of the disk went wrong.
func (s *Store) Failing() bool { return s.keeper.Failing() }

// Reset empties the transfer cache, and gives the hub the address in its settings (§4.2.34).
func (s *Store) Reset() {
	s.cache = transfer.NewCache(holder{s})
	if was := s.self.Address(); was != s.settings.Address {
		s.effects.Emit(effect.Report{Event: bus.Readdressed{Was: was, Now: s.settings.Address}})
	}
	s.self.SetAddress(s.settings.Address)
	s.loadSettings()
}

// Deadline is when Tick is next needed.
func (s *Store) Deadline() bus.Time {
	return min(s.keeper.Deadline(), s.cache.Deadline(), s.retryAt, s.SaveDue())
}

// Tick refuses writes that have taken too long, and tries refused ones again.
func (s *Store) Tick(now bus.Time) {
	if now >= s.retryAt {
		s.retryAt = bus.Never
		s.saveInhibits(now, func() {})
		if s.self.IsDual() {
			s.saveAdopted(now)
			s.savePair(now)
		}
	}
	s.keeper.Tick(now)
}

// SendSlowAnswer queues the answer to a transfer's request that had to wait for the disk, if it is ready.
func (s *Store) SendSlowAnswer(now bus.Time) {
	if request, answer := s.cache.Tick(now); answer != nil {
		reply, _ := bus.ReplyTo(request, s.self.Address(), s.self.Flags(), answer)
		s.cachePort.ReplyNow(now, reply)
	}
}

// Answer serves a request that reads or writes stored data, and reports false for any other.
func (s *Store) Answer(now bus.Time, p *port.Port, request messages.Packet) (answer messages.Message, handled bool) {
	switch m := request.Message.(type) {
	case messages.CamThresh:
		return s.storeSettings(now, m), true
	case messages.VerInfoRequest:
		return m.Reply(s.object(m.Subtype())), true
	case messages.Data:
	default:
		if m == messages.CamThreshRequest {
			return messages.EncodeSettings(&s.settings), true
		}
		if m.Type().Role() != messages.Request {
			return nil, false
		}
	}
	s.cachePort = p
	return s.cache.Hear(now, request)
}

// holder is the store as the transfer cache sees it.
type holder struct{ *Store }

// Warn implements [transfer.Holder].
func (h holder) Warn(code messages.Warning) { h.effects.Emit(effect.Warn{Code: code}) }

// Prepare implements [transfer.Holder].
func (h holder) Prepare(_ bus.Time, subtype messages.Subtype, done func([]byte)) {
	done(h.object(subtype))
}

// Room implements [transfer.Holder].
func (h holder) Room(purpose messages.Purpose) int {
	if purpose == messages.PurposeDeviceList && h.self.Role().OwnsStatus() {
		return messages.MaxObject
	}
	return 0
}

// Commit implements [transfer.Holder].
func (h holder) Commit(_ bus.Time, _ messages.Purpose, data []byte, done func(bool)) {
	if err := h.StoreList(data, done); err != nil {
		h.effects.Emit(effect.Report{Event: bus.StorageFailed{Err: err}})
		done(false)
	}
}
