package register

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/await"
	"github.com/comm485/comm485/internal/store"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// Service is a running register. It is safe for concurrent use. Each call first
// catches up with the station, and no reader ever waits for the disk.
type Service struct {
	station *station.Station
	memory  bus.Memory
	log     *slog.Logger
	started time.Time
	// closeMemory lets go of the file, if there is one.
	closeMemory func()
	// journal is nil unless UseJournal was called.
	journal Journal
	// inhibit is the station's own method unless UseInhibitor was called.
	inhibit func(context.Context, messages.Address, bool) error

	mu      sync.Mutex
	tracker *Tracker
	mirror  mirror
	// writingSince is zero unless a write is under way.
	writingSince time.Time
	// changed is announced when there is news for readers, or work for Run.
	changed await.Change
}

// Open opens the register of a station that has not run yet. With no folder it is kept in memory.
func Open(folder string, st *station.Station, log *slog.Logger) *Service {
	if folder == "" {
		return New(bus.Records{}, st, log)
	}
	memory := store.OpenNamed(folder, "alarms-"+st.Address().String()[1:]+".db")
	s := New(memory, st, log)
	s.closeMemory = memory.Close
	return s
}

// New is Open for any memory.
func New(memory bus.Memory, st *station.Station, log *slog.Logger) *Service {
	tracker, err := NewTracker(st, memory, wallClock())
	if err != nil {
		log.Warn("alarm register: " + err.Error())
	}
	s := &Service{station: st, memory: memory, log: log, started: time.Now(), closeMemory: func() {}, tracker: tracker}
	s.inhibit = st.Inhibit
	s.mirror.init()
	return s
}

// Journal is the part of a journal that says how much of it is on the disk.
type Journal interface {
	Last() uint64
	Saved() uint64
	Failing() bool
}

// UseJournal makes an operator's action wait a moment for the journal too,
// which alone has the note of a record that has closed. Call it before Run.
func (s *Service) UseJournal(journal Journal) { s.journal = journal }

// StartsWithMaster is [Tracker.StartsWithMaster]. Call it before Run.
func (s *Service) StartsWithMaster() { s.tracker.StartsWithMaster() }

// wallClock is the time as records have it. Without a monotonic reading, it is equal to its stored form.
func wallClock() time.Time { return time.Now().UTC().Truncate(time.Millisecond) }

// now is the time for deadlines, which a step of the clock does not move.
func (s *Service) now() bus.Time { return time.Since(s.started) }

// Station returns the station that the register rests on.
func (s *Service) Station() *station.Station { return s.station }

// lock takes the lock, and catches up with the station.
func (s *Service) lock() {
	s.mu.Lock()
	s.update()
}

func (s *Service) update() {
	snapshot, changes := s.tracker.Update(wallClock())
	if s.mirror.apply(snapshot, changes) {
		s.wake()
	}
}

func (s *Service) wake() {
	s.changed.Announce()
}

// Changed returns a channel that is closed at the next change of a record or of
// the station, or at the station's next event. Take it before you read.
func (s *Service) Changed() <-chan struct{} {
	s.lock()
	defer s.mu.Unlock()
	return s.changed.Next()
}

// WaitFor waits until done returns true. It asks again after each change.
func (s *Service) WaitFor(ctx context.Context, done func() bool) error {
	return await.Condition(ctx, s.Changed, done)
}

// Run follows the station, writes and sends until ctx is done. Then it writes what is left, and closes the file.
func (s *Service) Run(ctx context.Context) {
	var workers sync.WaitGroup
	workers.Go(func() { s.keepWriting(ctx) })
	workers.Go(func() { s.keepSending(ctx) })
	workers.Go(func() { s.keepWarning(ctx) })
	for ctx.Err() == nil {
		changed := s.station.Changed()
		s.mu.Lock()
		s.update()
		s.mu.Unlock()
		select {
		case <-changed:
		case <-ctx.Done():
		}
	}
	workers.Wait()
	s.write(func() bus.Records { return s.tracker.keeper.BeginLast(s.tracker.Register) })
	s.closeMemory()
}

// await waits for a deadline of the tracker, which any change may move. It returns false once ctx is done.
func (s *Service) await(ctx context.Context, deadline func() bus.Time) bool {
	for ctx.Err() == nil {
		s.lock()
		changed, wait := s.changed.Next(), deadline()-s.now()
		s.mu.Unlock()
		if wait <= 0 {
			return true
		}
		timer := time.NewTimer(min(wait, time.Hour))
		select {
		case <-changed:
		case <-timer.C:
		case <-ctx.Done():
		}
		timer.Stop()
	}
	return false
}

// Records returns the open records, oldest first. The caller must not change them.
func (s *Service) Records() []alarm.Record {
	s.lock()
	defer s.mu.Unlock()
	return s.mirror.records(s.tracker.Register)
}
