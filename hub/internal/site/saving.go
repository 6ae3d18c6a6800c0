package site

import (
	"bytes"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub/internal/effect"
)

// These bound the writes of the state, whatever the devices do.
const (
	// After saveBurst writes in quick succession, there is one in each saveInterval.
	saveBurst    = 60
	saveInterval = 2 * time.Second
	// saveRetry is how soon a state that the disk has refused is offered to it again.
	saveRetry = 10 * time.Second
	// standbySave is how long a standby may leave unwritten a change that the active member has put off too.
	standbySave = 30 * time.Second
)

// saver plans the writes of the state. One write takes in every change up to its start.
type saver struct {
	// wantedBy is when a change that is not yet being written should be, or Never.
	wantedBy bus.Time
	writing  bool
	// burstBackAt is when the whole burst is available again.
	burstBackAt bus.Time
	// lost is the Lost flag of the state.
	lost bool
	// prompt counts the changes that could not wait, and followed is that count of the active member's.
	prompt, followed uint32
}

// LoadState returns the stored state. A hub that has stored none, such as one of
// the first release, has an empty one. If the memory could not be read, the state is lost.
func (s *Store) LoadState(now bus.Time) State {
	var state State
	if data := s.keeper.Get(stateRecord); data != nil {
		var err error
		if state, err = parseState(data); err != nil {
			s.lose(now, err)
		}
	} else if s.Failing() && s.keeper.Get(listRecord) == nil {
		s.setLost(now, true)
	}
	s.saver.lost = s.saver.lost || state.Lost
	return state
}

// lose reports stored data that cannot be used.
func (s *Store) lose(now bus.Time, err error) {
	s.effects.Emit(effect.Report{Event: bus.StorageFailed{Err: err}})
	s.setLost(now, true)
}

// StateLost reports whether stored data has been lost, and nobody has dealt with that. While
// the disk fails it is false, since the data may only be out of reach, and another warning stands.
func (s *Store) StateLost() bool { return s.saver.lost && !s.Failing() }

// ClearLost records that an engineer has dealt with the loss.
func (s *Store) ClearLost(now bus.Time) { s.setLost(now, false) }

func (s *Store) setLost(now bus.Time, lost bool) {
	if lost != s.saver.lost {
		s.saver.lost = lost
		s.SaveWithin(now, 0)
	}
}

// SaveWithin says that the state has changed, and how long it may wait to be written.
func (s *Store) SaveWithin(now bus.Time, wait time.Duration) {
	if !s.self.Role().OwnsStatus() {
		return
	}
	s.saver.wantedBy = min(s.saver.wantedBy, now+wait)
	if wait == 0 {
		s.saver.prompt++
	}
}

// SaveDue is when Save is next needed.
func (s *Store) SaveDue() bus.Time {
	if s.saver.writing {
		return bus.Never
	}
	return max(s.saver.wantedBy, s.saver.burstBackAt-(saveBurst-1)*saveInterval)
}

// Save starts to write the state, unless the disk has it already. It emits [effect.Saved] when the write has ended.
func (s *Store) Save(now bus.Time, state State) {
	state.Lost = s.saver.lost
	data := state.encode()
	s.saver.wantedBy = bus.Never
	if bytes.Equal(data, s.keeper.Get(stateRecord)) && !s.Failing() && s.listWrites == 0 {
		return
	}
	s.saver.writing = true
	s.saver.burstBackAt = max(s.saver.burstBackAt, now) + saveInterval
	s.keeper.Store(now, bus.Records{stateRecord: data}, func(now bus.Time, err error) {
		s.saver.writing = false
		if err != nil {
			s.SaveWithin(now, saveRetry)
		}
		s.effects.Emit(effect.Saved{})
	})
}
