package replica

import (
	"context"
	"net"
	"time"

	"github.com/comm485/comm485/internal/await"
)

const (
	// stateStream and fileStream are the names of the streams on the link. Files have their own, so that no image
	// delays an alarm.
	stateStream, fileStream = "station", "files"
	// dialPause follows a stream that could not be opened, or that has ended.
	dialPause = 50 * time.Millisecond
)

// Link opens streams to the other member.
type Link interface {
	Dial(ctx context.Context, name string) (net.Conn, error)
	Listen(name string) net.Listener
}

// Lead keeps the standby's copy in step until ctx is done. Call it while this member is active.
func (s *Store) Lead(ctx context.Context, link Link) {
	for pause := dialPause; ctx.Err() == nil; await.Sleep(ctx, pause) {
		pause = min(2*pause, 10*dialPause)
		conn, err := link.Dial(ctx, stateStream)
		if err != nil {
			continue
		}
		s.runSession(ctx, conn, true, func(p *progress) error {
			l := &leader{store: s, progress: p, wire: p.wire}
			if err := l.merge(); err != nil {
				return err
			}
			p.wire.workers.Go(func() { s.keepFetching(link, p) })
			pause = dialPause
			p.wire.workers.Go(func() { p.wire.end(l.takeReceipts()) })
			return l.sendChanges()
		})
	}
}

// leader is the active member's end of a session.
type leader struct {
	store    *Store
	progress *progress
	wire     *wire
	// tables and last are what the standby has, once it has read all that was sent.
	tables [kindCount]*content
	last   uint64
}

// sendChanges keeps no queue: each pass sends how the tables differ from the standby's, and one page of the journal.
func (l *leader) sendChanges() error {
	s := l.store
	for previous, wasWhole := (mark{}), false; ; {
		var tables [kindCount]*content
		var next mark
		var cursor position
		added := s.Journal.Added()
		changed := s.view(func() {
			next.Version, cursor = s.version, s.cursor.position
			for kind, t := range s.tables {
				tables[kind] = t.content
			}
		})
		for kind := range kindCount {
			if err := l.wire.sendTable(kind, l.tables[kind], tables[kind]); err != nil {
				return err
			}
		}
		l.tables = tables
		entries, err := s.Journal.After(l.last, pageSize, nil)
		if err != nil {
			return err
		}
		if len(entries) > 0 {
			l.last = entries[len(entries)-1].Seq
		}
		next.Last, next.Whole, next.Serial = l.last, len(entries) < pageSize, previous.Serial
		next.HasCursor, next.Cursor = cursor.isSet, cursor.number
		if next != previous {
			next.Serial++
			previous = next
			s.update(func() { l.progress.noteSent(next) })
			m := message{Entries: entries, Mark: &next}
			if next.Whole && !wasWhole {
				m.Statuses, wasWhole = s.Journal.Statuses(), true
			}
			if err := l.wire.send(m); err != nil {
				return err
			}
			continue
		}
		select {
		case <-changed:
		case <-added:
		case <-l.wire.ctx.Done():
			return context.Cause(l.wire.ctx)
		}
	}
}

func (p *progress) noteSent(m mark) {
	p.sent = m
	if p.waitingSince.IsZero() {
		p.awaited, p.waitingSince = m.Serial, time.Now()
	}
}

func (l *leader) takeReceipts() error {
	p := l.progress
	for {
		m, err := l.wire.receive()
		if err != nil {
			return err
		} else if m.Receipt == nil {
			continue
		}
		l.store.update(func() {
			p.receipt = *m.Receipt
			got := p.receipt.Mark
			p.isWhole = p.isWhole || got.Whole
			if got.Serial == p.sent.Serial {
				p.waitingSince, p.isSlow = time.Time{}, false
			} else if got.Serial >= p.awaited {
				p.awaited, p.waitingSince = p.sent.Serial, time.Now()
			}
		})
	}
}
