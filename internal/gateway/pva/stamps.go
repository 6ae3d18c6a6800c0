package pva

import (
	"crypto/sha256"
	"sync"
	"time"
)

// stampStep is the least time between two values of a channel. Some archivers keep only microseconds.
const stampStep = time.Microsecond

// stamps keeps the time stamps of each channel in order, for all clients together, because an archiver drops a sample
// that is not later than the one before it. A reading's own time can be too early: the wall clock can step back, and a
// device that was unknown while the hub was lost returns with the time of its last change.
type stamps struct {
	// started is when the server started. No stamp is earlier, because a previous server may have sent any time before it.
	started time.Time

	mu   sync.Mutex
	last map[variable]stamp
}

type stamp struct {
	at          time.Time
	fingerprint [sha256.Size]byte
}

// next returns the time stamp with which a reading is sent. at is the reading's own time, and now that of the wall clock.
func (s *stamps) next(v variable, fingerprint [sha256.Size]byte, at, now time.Time) time.Time {
	at, now = at.Round(0), now.Round(0) // Clients see the wall clock, so the monotonic clock must not be compared.
	s.mu.Lock()
	defer s.mu.Unlock()
	last, wasSent := s.last[v]
	earliest := last.at.Add(stampStep)
	switch {
	case !wasSent && at.Before(s.started):
		at = s.started
	case !at.Before(earliest):
	case fingerprint == last.fingerprint:
		at = last.at
	case now.After(earliest):
		at = now
	default:
		at = earliest
	}
	if s.last == nil {
		s.last = map[variable]stamp{}
	}
	s.last[v] = stamp{at, fingerprint}
	return at
}

// stamped returns a reading with the time stamp that clients get.
func (s *server) stamped(v variable, r reading, fingerprint [sha256.Size]byte) reading {
	r.at = s.stamps.next(v, fingerprint, r.at, time.Now())
	return r
}
