package replica

import (
	"context"
	"errors"
	"time"

	"github.com/comm485/comm485/internal/journal"
	"github.com/comm485/comm485/messages"
)

// Follow takes the active member's files until ctx is done. Call it while this member is not active.
func (s *Store) Follow(ctx context.Context, link Link) {
	listener := link.Listen(stateStream)
	defer context.AfterFunc(ctx, func() { _ = listener.Close() })()
	for {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		// The files are given back only once the session's goroutines have ended.
		release := func() {}
		s.runSession(ctx, conn, false, func(p *progress) error {
			seized, err := s.seize(p.wire.ctx)
			if err != nil {
				return err
			}
			release = seized
			f := &follower{store: s, progress: p, wire: p.wire}
			if err := f.offerCopy(); err != nil {
				return err
			}
			p.wire.workers.Go(func() {
				s.setAside(f.disputed, f.own) // This comes first, since fetching removes the images that have lost.
				s.keepFetching(link, p)
			})
			p.wire.workers.Go(func() { p.wire.end(f.sendReceipts()) })
			return f.takeChanges()
		})
		release()
	}
}

// follower is the standby's end of a session.
type follower struct {
	store    *Store
	progress *progress
	wire     *wire
	tables   assembly
	// verdict is nil once the journal is a part of the leader's. Until then held has the entries that have come, so that
	// the standby gives up none of its own before it has them back.
	verdict *verdict
	held    []journal.Entry
	// own has the tables as they were before the merge, and disputed names those that are to be set aside.
	own      [kindCount]*content
	disputed []string
}

// offerCopy sends all that the leader needs for the merge, and waits for the outcome.
func (f *follower) offerCopy() error {
	s := f.store
	s.view(func() {
		for kind, t := range s.tables {
			f.tables.contents[kind] = t.content
		}
	})
	for kind := range kindCount {
		if err := f.wire.sendTable(kind, &content{}, f.tables.contents[kind]); err != nil {
			return err
		}
	}
	reply := message{Offer: &offer{Last: s.Journal.Last(), Cursor: s.cursor.get().sent()}}
	for {
		if err := f.wire.send(reply); err != nil {
			return err
		}
		m, err := f.wire.receive()
		switch {
		case err != nil:
			return err
		case m.Merged != nil:
			f.disputed, f.own = m.Merged.Disputed, f.tables.contents
			if m.Merged.Common < s.Journal.Last() {
				f.verdict = m.Merged
			}
			return nil
		case m.Older == nil:
			return errOutOfTurn
		}
		reply = message{}
		reply.Entries, err = s.Journal.Before(*m.Older, pageSize, nil)
		if err != nil {
			return err
		}
	}
}

func (f *follower) takeChanges() error {
	for {
		m, err := f.wire.receive()
		switch {
		case err != nil:
		case m.Table != nil:
			err = f.takeChunk(m.Table)
		case m.Mark != nil:
			err = f.takePage(m.Entries, *m.Mark, m.Statuses)
		}
		if err != nil {
			return err
		}
	}
}

func (f *follower) takeChunk(c *chunk) error {
	isWhole, err := f.tables.add(c)
	if isWhole {
		kind := f.tables.kind
		f.store.update(func() { f.store.tables[kind].publish(f.tables.contents[kind]) })
	}
	return err
}

func (f *follower) takePage(entries []journal.Entry, m mark, statuses map[messages.Address]journal.LastStatus) error {
	s := f.store
	if f.verdict == nil {
		s.Journal.Copy(entries)
	} else {
		f.held = append(f.held, entries...)
		if len(f.held) > 2*journal.MaxEntries {
			return errors.New("the active member's journal is too long")
		} else if m.Last < f.verdict.Last && !m.Whole {
			return nil
		}
		s.cursor.set(s.cursor.get().upTo(f.verdict.Common))
		s.Journal.Replace(f.verdict.Common, f.held)
		f.verdict, f.held = nil, nil
	}
	if m.Whole && !f.progress.isWhole { // Only this goroutine changes isWhole.
		s.Journal.SetStatuses(statuses)
	}
	s.update(func() {
		if m.HasCursor {
			s.cursor.position = position{true, m.Cursor}.upTo(m.Last)
		}
		f.progress.receipt.Mark, f.progress.isWhole = m, f.progress.isWhole || m.Whole
	})
	return nil
}

// sendReceipts tells the leader of each mark, and of each change in how the standby fares.
func (f *follower) sendReceipts() error {
	s := f.store
	ticker := time.NewTicker(beatInterval)
	defer ticker.Stop()
	for sent := (receipt{}); ; {
		var next receipt
		changed := s.view(func() { next = receipt{Mark: f.progress.receipt.Mark, Behind: s.behind()} })
		if s.config.Outages != nil {
			next.Outages = s.config.Outages()
		}
		if next != sent {
			sent = next
			if err := f.wire.send(message{Receipt: &next}); err != nil {
				return err
			}
		}
		select {
		case <-changed:
		case <-ticker.C:
		case <-f.wire.ctx.Done():
			return nil
		}
	}
}
