package register

import (
	"context"
	"errors"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/await"
	"github.com/comm485/comm485/internal/stationwarn"
	"github.com/comm485/comm485/internal/supervise"
)

const (
	// journalPatience is how long an action waits for the journal, and journalPoll how often it looks.
	journalPatience, journalPoll = 500 * time.Millisecond, 2 * time.Millisecond
	// warnInterval is how often the station's warning is brought up to date.
	warnInterval = time.Second
)

var errSlowDisk = errors.New("the disk is too slow")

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
	if written {
		s.awaitJournal(ctx)
	}
	return written
}

// awaitJournal gives the journal a moment to save what it has. Its own bound on writes may make it take longer.
func (s *Service) awaitJournal(ctx context.Context) {
	if s.journal == nil {
		return
	}
	last, end := s.journal.Last(), time.Now().Add(journalPatience)
	for s.journal.Saved() < last && !s.journal.Failing() && time.Now().Before(end) && ctx.Err() == nil {
		time.Sleep(journalPoll)
	}
}

// keepWarning shows a failing disk as a warning of the station itself, which so reaches every display and gateway.
func (s *Service) keepWarning(ctx context.Context) {
	var failing supervise.StandingWarning
	for ; ctx.Err() == nil; await.Sleep(ctx, warnInterval) {
		failing.Show(s.station, stationwarn.Register, s.Problem() != nil)
	}
}
