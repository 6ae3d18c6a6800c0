package replica

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/comm485/comm485/internal/journal"
	"github.com/comm485/comm485/station"
)

const (
	// Origin is who the journal says wrote the entries about the pair.
	Origin = "the pair"
	// yieldMargin is how much longer the standby's journal must be to keep its numbers. That makes the station start
	// again, which is not worth it for the few entries of a member that has just lost its place.
	yieldMargin = 100
	// maxNotes limits the disputes of one file that a merge puts in the journal.
	maxNotes = 100
)

// standbyCopy is what the standby had when a session began.
type standbyCopy struct {
	tables [kindCount]*content
	offer  offer
	// common is the last journal entry that both have, and tail has the standby's entries after it.
	common uint64
	tail   []journal.Entry
}

// merge reads the standby's copy, takes what is new in it, and tells the standby the outcome. The frontend goes on,
// unless what it has loaded is to change.
func (l *leader) merge() error {
	s := l.store
	theirs, err := l.readCopy()
	if err != nil {
		return err
	}
	v, own, err := s.mergeCopy(l.wire.ctx, theirs)
	if err != nil {
		return err
	}
	l.wire.workers.Go(func() { s.setAside(v.Disputed, own) })
	l.tables, l.last = theirs.tables, v.Common
	return l.wire.send(message{Merged: &v})
}

// mergeCopy also returns this member's tables as they were.
func (s *Store) mergeCopy(ctx context.Context, theirs *standbyCopy) (v verdict, own [kindCount]*content, err error) {
	yields := s.yieldsTo(theirs)
	var outcome tableMerge
	if yields || !s.mergeTables(theirs, false, &outcome) {
		release, err := s.seize(ctx)
		if err != nil {
			return v, own, err
		}
		defer release()
		s.mergeTables(theirs, true, &outcome)
	}
	v, err = s.mergeJournal(theirs, yields)
	for _, note := range outcome.notes {
		s.config.Log.Warn(note)
		s.Note(note)
	}
	for _, kind := range outcome.disputed {
		v.Disputed = append(v.Disputed, kinds[kind].name)
	}
	return v, outcome.before, err
}

// yieldsTo reports whether the standby's entries are to keep their numbers. Of two journals that have nothing in common
// and are about as long, the older does.
func (s *Store) yieldsTo(theirs *standbyCopy) bool {
	last := s.Journal.Last()
	switch {
	case len(theirs.tail) == 0 || last > theirs.offer.Last+yieldMargin:
		return false
	case theirs.offer.Last > last+yieldMargin:
		return true
	case theirs.common > 0:
		return false
	}
	first := s.Journal.Following(0, 1)
	return len(first) == 0 || theirs.tail[0].Time.Before(first[0].Time)
}

// Note adds an entry about the pair to the journal. Call it only on the active member.
func (s *Store) Note(text string) {
	s.Journal.Add(station.Event{Time: time.Now(), Kind: station.Action, Origin: Origin, Text: text})
}

func (l *leader) readCopy() (*standbyCopy, error) {
	var tables assembly
	for kind := range kindCount {
		tables.contents[kind] = &content{}
	}
	for {
		m, err := l.wire.receive()
		switch {
		case err != nil:
		case m.Table != nil:
			_, err = tables.add(m.Table)
		case m.Offer != nil:
			theirs := &standbyCopy{tables: tables.contents, offer: *m.Offer}
			return theirs, l.readTail(theirs)
		}
		if err != nil {
			return nil, err
		}
	}
}

// readTail reads the standby's journal backwards, as far as an entry that this one has too.
func (l *leader) readTail(theirs *standbyCopy) error {
	defer func() { slices.Reverse(theirs.tail) }()
	for before := theirs.offer.Last + 1; ; {
		if err := l.wire.send(message{Older: &before}); err != nil {
			return err
		}
		m, err := l.wire.receive()
		if err != nil || len(m.Entries) == 0 {
			return err
		}
		for _, e := range slices.Backward(m.Entries) {
			switch {
			case e.Seq == 0 || e.Seq >= before || len(theirs.tail) == journal.MaxEntries:
				return errors.New("the standby's journal is out of order, or too long")
			case l.store.Journal.Has(e):
				theirs.common = e.Seq
				return nil
			}
			theirs.tail, before = append(theirs.tail, e), e.Seq
		}
	}
}

// tableMerge is the outcome of merging the tables.
type tableMerge struct {
	before   [kindCount]*content
	disputed []Kind
	notes    []string
}

// mergeTables merges every table or none. Unless the files are seized, it gives up if any record would change.
func (s *Store) mergeTables(theirs *standbyCopy, isSeized bool, outcome *tableMerge) (isDone bool) {
	s.update(func() {
		*outcome = tableMerge{}
		var merged [kindCount]*content
		for kind, t := range s.tables {
			var notes []string
			outcome.before[kind] = t.content
			merged[kind], notes = t.content.merged(t, theirs.tables[kind])
			if !merged[kind].hasValuesOf(t.content) {
				if !isSeized {
					return
				}
				outcome.notes = append(outcome.notes, "merged the standby's changes to "+kinds[kind].title)
			}
			if len(notes) > maxNotes {
				notes = append(notes[:maxNotes], fmt.Sprintf("%d more differences in %s were settled by the same rules", len(notes)-maxNotes, kinds[kind].title))
			}
			if len(notes) > 0 {
				outcome.disputed, outcome.notes = append(outcome.disputed, t.kind), append(outcome.notes, notes...)
			}
		}
		for kind, t := range s.tables {
			t.publish(merged[kind])
		}
		isDone = true
	})
	return isDone
}

// mergeJournal gives the journal every entry of the standby's. If it yields, the standby's entries keep their numbers.
func (s *Store) mergeJournal(theirs *standbyCopy, yields bool) (v verdict, err error) {
	var moved int
	v.Common = theirs.common
	if yields {
		moved, err = s.Journal.Yield(theirs.common, theirs.tail)
	} else if len(theirs.tail) > 0 {
		moved, err = s.Journal.Append(theirs.common, theirs.tail)
	}
	switch {
	case err != nil:
		return v, err
	case yields:
		v.Common = theirs.offer.Last
		s.yieldCursor(theirs)
		s.Note(fmt.Sprintf("took %d journal entries from the standby; the %d that only the active member had follow them, with new numbers", len(theirs.tail), moved))
	case moved > 0:
		s.Note(fmt.Sprintf("the %d entries before this one were only in the standby's journal, and have new numbers", moved))
	}
	v.Last = s.Journal.Last()
	return v, nil
}

// yieldCursor moves the cursor to a journal that has the standby's entries, and then this member's.
func (s *Store) yieldCursor(theirs *standbyCopy) {
	own := s.cursor.get()
	switch {
	case theirs.offer.Cursor != nil:
		s.cursor.set(position{true, *theirs.offer.Cursor}.upTo(theirs.offer.Last))
	case theirs.common > 0:
		s.cursor.set(own.upTo(theirs.common))
	case own.isSet: // The standby was a single hub with no broker, whose past is no news.
		s.cursor.set(position{true, theirs.offer.Last})
	}
}
