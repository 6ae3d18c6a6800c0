package replica

import (
	"context"
	"errors"
	"net"
	"time"

	"github.com/comm485/comm485/internal/await"
)

const (
	// receiptPatience is how long a write waits for the standby. One that has kept a write waiting is not waited for
	// again until it has caught up.
	receiptPatience = 250 * time.Millisecond
	// lagLimit is how long a change may be on its way before the copy counts as out of step, and fileLagLimit is the
	// same for a picture or an image.
	lagLimit, fileLagLimit = 2 * time.Second, 30 * time.Second
	// freshFor is longer than a takeover takes.
	freshFor = 3 * time.Second
	// quietLimit is the silence after which the old active member is not expected to send its last changes.
	quietLimit = 3 * beatInterval
)

// The reasons why a copy is out of step. Each reads alone, at either member.
const (
	noSession  = "the standby is not being sent the station's files"
	catchingUp = "the standby is catching up with the station's files"
	lagging    = "the standby is slow to take the station's files"
)

// progress is the state of a session. The store's lock guards it.
type progress struct {
	wire *wire
	// failure is why the last session ended, if that will not pass. There is then no wire.
	failure   error
	isLeading bool
	// isWhole is set once the standby has had all that there was to send.
	isWhole bool

	// sent is the leader's last mark, and receipt the standby's last answer. The leader has been waiting for the mark
	// with the serial awaited since waitingSince, unless that is zero.
	awaited      uint64
	sent         mark
	receipt      receipt
	waitingSince time.Time
	// isSlow is set from a write that the standby has kept waiting until it has caught up.
	isSlow bool

	// hasFiles is set once this member has looked for the other's pictures and images. fetchingSince is zero unless it
	// is looking again, and fileFailure is why it last failed.
	hasFiles      bool
	fetchingSince time.Time
	fileFailure   error
}

// runSession greets the other member on a stream, and calls work.
func (s *Store) runSession(ctx context.Context, conn net.Conn, isLeading bool, work func(*progress) error) {
	w := newWire(ctx, conn)
	err := w.greet(s.config.Station)
	if err == nil {
		p := &progress{wire: w, isLeading: isLeading}
		s.update(func() { s.progress = p })
		err = work(p)
	}
	w.close()
	s.config.Log.Debug("the copying of the station's files has ended", "cause", err)
	s.update(func() {
		if p := s.progress; p.isOpen() && p.isWhole && !p.isLeading {
			s.inStepAt = *w.heardAt.Load()
		}
		s.progress = nil
		if _, isLasting := errors.AsType[mismatch](err); isLasting {
			s.progress = &progress{failure: err}
		}
	})
}

func (p *progress) isOpen() bool { return p != nil && p.wire != nil }

// Behind returns why the standby's copy is out of step, or "" if it is not.
func (s *Store) Behind() (reason string) {
	s.view(func() { reason = s.behind() })
	return reason
}

func (s *Store) behind() string {
	p := s.progress
	switch {
	case p == nil:
		return noSession
	case p.failure != nil:
		return p.failure.Error()
	case !p.isWhole:
		return catchingUp
	case p.isLeading && isOverdue(p.waitingSince, lagLimit):
		return lagging
	case p.isLeading:
		return p.receipt.Behind
	}
	for _, t := range s.tables {
		if err := t.problem(); err != nil {
			return "the standby cannot store " + kinds[t.kind].title + ": " + err.Error()
		}
	}
	switch {
	case s.Journal.Failing():
		return "the standby cannot store the journal: " + s.Journal.Failure()
	case s.Album.Failing():
		return "the standby cannot store the pictures of alarms"
	case p.fileFailure != nil:
		return "the standby cannot copy the pictures and plans: " + p.fileFailure.Error()
	case !p.hasFiles || isOverdue(p.fetchingSince, fileLagLimit):
		return catchingUp
	}
	return ""
}

func isOverdue(since time.Time, limit time.Duration) bool {
	return !since.IsZero() && time.Since(since) >= limit
}

// ReportBehind calls tell with [Store.Behind], and again whenever that changes, until ctx is done.
func (s *Store) ReportBehind(ctx context.Context, tell func(reason string)) {
	ticker := time.NewTicker(beatInterval)
	defer ticker.Stop()
	for told := "?"; ctx.Err() == nil; {
		var reason string
		changed := s.view(func() { reason = s.behind() })
		if reason != told {
			told = reason
			tell(reason)
		}
		select {
		case <-changed:
		case <-ticker.C:
		case <-ctx.Done():
		}
	}
}

// StandbyOutages returns what the standby has said of its servers that are out of service.
func (s *Store) StandbyOutages() (outages string) {
	s.view(func() {
		if s.progress != nil {
			outages = s.progress.receipt.Outages
		}
	})
	return outages
}

// awaitStandby gives a standby that is in step a moment to take every change so far, so that what an operator is told
// has been done outlasts this machine.
func (s *Store) awaitStandby() {
	var p *progress
	var version uint64
	s.view(func() { p, version = s.progress, s.version })
	if p == nil || !p.isLeading {
		return
	}
	ctx, cancel := context.WithTimeout(p.wire.ctx, receiptPatience)
	defer cancel()
	if !s.waitFor(ctx, func() bool { return !p.isWhole || p.isSlow || p.receipt.Mark.Version >= version }) {
		s.update(func() { p.isSlow = true })
	}
}

// Following returns the context of the session in which this member follows the other, or nil if there is none, and a
// channel that is closed when that may have changed.
func (s *Store) Following() (session context.Context, changed <-chan struct{}) {
	changed = s.view(func() {
		if p := s.progress; p.isOpen() && !p.isLeading && p.wire.ctx.Err() == nil {
			session = p.wire.ctx
		}
	})
	return session, changed
}

// IsFresh reports whether this member has followed the other until a moment ago, so that its copy misses nothing that
// happened at the site. One that has had no word for longer may have an acknowledgement of an alarm that has come again.
func (s *Store) IsFresh() (isFresh bool) {
	s.view(func() { isFresh = !s.inStepAt.IsZero() && time.Since(s.inStepAt) < freshFor })
	return isFresh
}

// AwaitLastChanges waits while this member follows one that can still be heard. At a switchover, the old active member
// ends the session once it has sent all that its frontend wrote as it stopped.
func (s *Store) AwaitLastChanges(ctx context.Context) {
	for ctx.Err() == nil {
		var p *progress
		changed := s.view(func() { p = s.progress })
		if !p.isOpen() || p.isLeading || time.Since(*p.wire.heardAt.Load()) > quietLimit {
			return
		}
		await.Signal(ctx, changed, beatInterval)
	}
}

// Flush waits until the standby has all that there is, the session has ended, or ctx is done.
func (s *Store) Flush(ctx context.Context) {
	var p *progress
	var version uint64
	s.view(func() { p, version = s.progress, s.version })
	last := s.Journal.Last()
	s.waitFor(ctx, func() bool {
		return s.progress != p || !p.isOpen() || !p.isWhole || p.receipt.Mark.Version >= version && p.receipt.Mark.Last >= last
	})
}
