package register

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/store"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// origin names the register in the journal, when it passes on an acknowledgement that was made earlier.
const origin = "alarm register"

var errSlowDisk = errors.New("the disk is too slow")

// Service is a running register. It is safe for concurrent use. Each call first
// catches up with the station, and no reader ever waits for the disk.
type Service struct {
	station *station.Station
	memory  bus.Memory
	log     *slog.Logger
	started time.Time
	// closeMemory lets go of the file, if there is one.
	closeMemory func()

	mu      sync.Mutex
	tracker *Tracker
	mirror  mirror
	// writingSince is zero unless a write is under way.
	writingSince time.Time
	// changed is closed and replaced when there is news for readers, or work for Run.
	changed chan struct{}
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
	s := &Service{station: st, memory: memory, log: log, started: time.Now(), closeMemory: func() {}, tracker: tracker, changed: make(chan struct{})}
	s.mirror.init()
	return s
}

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
	close(s.changed)
	s.changed = make(chan struct{})
}

// Changed returns a channel that is closed at the next change of a record or of
// the station, or at the station's next event. Take it before you read.
func (s *Service) Changed() <-chan struct{} {
	s.lock()
	defer s.mu.Unlock()
	return s.changed
}

// WaitFor waits until done returns true. It asks again after each change.
func (s *Service) WaitFor(ctx context.Context, done func() bool) error {
	for changed := s.Changed(); !done(); changed = s.Changed() {
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

// Problem returns why records are not reaching the disk, or nil.
func (s *Service) Problem() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.problem()
}

func (s *Service) problem() error {
	if !s.writingSince.IsZero() && time.Since(s.writingSince) >= bus.StorePatience {
		return errSlowDisk
	}
	return s.tracker.keeper.Err()
}

// Run follows the station, writes and sends until ctx is done. Then it writes what is left, and closes the file.
func (s *Service) Run(ctx context.Context) {
	var workers sync.WaitGroup
	workers.Go(func() { s.keepWriting(ctx) })
	workers.Go(func() { s.keepSending(ctx) })
	for ctx.Err() == nil {
		changed := s.station.Changed()
		s.lock()
		s.mu.Unlock() //nolint:staticcheck // Taking the lock is what catches up.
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
		changed, wait := s.changed, deadline()-s.now()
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

func (s *Service) keepWriting(ctx context.Context) {
	for s.await(ctx, s.tracker.writeDeadline) {
		s.write(func() bus.Records { return s.tracker.BeginWrite(s.now()) })
	}
}

// write stores what begin returns. The lock is not held meanwhile.
func (s *Service) write(begin func() bus.Records) {
	s.lock()
	records, wasFailing := begin(), s.tracker.keeper.Err() != nil
	if records == nil {
		s.mu.Unlock()
		return
	}
	s.writingSince = time.Now()
	s.mu.Unlock()

	slow := time.AfterFunc(bus.StorePatience, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.wake() // Problem has changed.
	})
	err := s.memory.Store(records)
	slow.Stop()

	s.mu.Lock()
	s.writingSince = time.Time{}
	s.tracker.EndWrite(s.now(), err)
	s.wake()
	s.mu.Unlock()
	if err != nil && !wasFailing {
		s.log.Warn("alarm register: " + err.Error())
	} else if err == nil && wasFailing {
		s.log.Info("alarm register: it is on the disk again")
	}
}

// keepSending tells the hub of acknowledgements that did not reach it, or that it has forgotten.
func (s *Service) keepSending(ctx context.Context) {
	ctx = station.WithOrigin(ctx, origin)
	var journalled map[messages.DeviceStatus]bool
	for s.await(ctx, s.tracker.sendDeadline) {
		s.lock()
		owed := s.tracker.BeginSend(s.now())
		s.mu.Unlock()
		sending := map[messages.DeviceStatus]bool{}
		for _, status := range owed {
			sending[status] = true
			if !journalled[status] {
				s.station.Note(ctx, status.Device, "request: acknowledge "+status.Status.String()+", as an operator did earlier")
			}
		}
		journalled = sending
		// The outcome shows in the hub's alerts, and what is still owed is sent again.
		for batch := range slices.Chunk(owed, messages.MaxAlerts) {
			_, _ = s.station.Call(ctx, messages.MasterHub, messages.OperatorAck(batch))
		}
	}
}

// awaitWritten waits until all that has changed is on the disk, and reports
// whether it is. It gives up at once on a disk that is known to fail.
func (s *Service) awaitWritten(ctx context.Context) (written bool) {
	s.lock()
	ticket := s.tracker.Flush()
	s.wake()
	s.mu.Unlock()
	ctx, cancel := context.WithTimeout(ctx, bus.StorePatience)
	defer cancel()
	_ = s.WaitFor(ctx, func() bool { // written tells the outcome
		s.mu.Lock()
		defer s.mu.Unlock()
		written = s.tracker.Written(ticket)
		return written || s.problem() != nil
	})
	return written
}

// Records returns the open records, oldest first. The caller must not change them.
func (s *Service) Records() []alarm.Record {
	s.lock()
	defer s.mu.Unlock()
	return s.mirror.records(s.tracker.Register)
}
