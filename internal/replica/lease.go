package replica

import (
	"cmp"
	"context"
	"errors"

	"github.com/comm485/comm485/bus"
)

var errReturned = errors.New("the station has stopped")

// Lease is a frontend's right to change the files.
type Lease struct {
	store    *Store
	recalled context.Context
	recall   context.CancelFunc
}

// Borrow waits until no frontend and no session has the files, or until ctx is done.
func (s *Store) Borrow(ctx context.Context) (*Lease, error) {
	for s.waitFor(ctx, func() bool { return s.wanted == 0 }) && ctx.Err() == nil {
		if err := s.turn.Take(ctx); err != nil {
			return nil, err
		}
		l := &Lease{store: s}
		l.recalled, l.recall = context.WithCancel(context.Background())
		var isFree bool
		s.update(func() {
			isFree = s.wanted == 0
			if isFree {
				s.lease = l
			}
		})
		if isFree {
			return l, nil
		}
		l.recall()
		s.turn.End()
	}
	return nil, ctx.Err()
}

// Recalled is closed when a session needs the files. The frontend must then stop, and return the lease.
func (l *Lease) Recalled() <-chan struct{} { return l.recalled.Done() }

// Return ends the lease. Its memories refuse any later write, such as one that a stuck disk has held up.
func (l *Lease) Return() {
	l.recall()
	l.store.update(func() { l.store.lease = nil })
	l.store.turn.End()
}

// seize takes the files from any frontend. The caller must call release unless there is an error.
func (s *Store) seize(ctx context.Context) (release func(), err error) {
	s.update(func() {
		s.wanted++
		if s.lease != nil {
			s.lease.recall()
		}
	})
	defer s.update(func() { s.wanted-- })
	if s.turn.Take(ctx) != nil {
		return nil, context.Cause(ctx)
	}
	return s.turn.End, nil
}

// Memory returns one of the files. A write returns once it is on the disk and the standby has it. It waits only so long
// for either, so that a member whose disk is dying still sends the other its alarms.
func (l *Lease) Memory(kind Kind) bus.Memory { return memory{l, l.store.tables[kind]} }

type memory struct {
	lease *Lease
	table *table
}

func (m memory) Load() (records bus.Records, err error) {
	m.table.store.view(func() { records, err = m.table.content.records(), m.table.lost })
	return records, err
}

// Store is for one goroutine at a time, as each file has one owner.
func (m memory) Store(changes bus.Records) (err error) {
	t := m.table
	if kinds[t.kind].refuses {
		err = m.saveAndPublish(changes)
	} else if err = m.publish(changes); err == nil {
		err = t.awaitSaved()
	}
	t.store.awaitStandby()
	return err
}

func (m memory) publish(changes bus.Records) (err error) {
	t := m.table
	t.store.update(func() {
		if t.store.lease == m.lease {
			t.publish(t.content.with(t, changes))
		} else {
			err = errReturned
		}
	})
	return err
}

// saveAndPublish makes a change only if the disk takes it.
func (m memory) saveAndPublish(changes bus.Records) error {
	t := m.table
	t.writing <- struct{}{}
	defer func() { <-t.writing }()
	var before *content
	t.store.view(func() { before = t.content })
	next := before.with(t, changes)
	err := t.write(next)
	t.store.update(func() {
		switch {
		case err != nil || t.store.lease != m.lease:
			// The disk may have the change all the same. A new content has that undone.
			err = cmp.Or(err, errReturned)
			t.publish(t.content.clone())
		case t.content == before:
			t.publish(next)
		default: // A merge has added to the history meanwhile.
			t.publish(t.content.with(t, changes))
		}
	})
	return err
}
