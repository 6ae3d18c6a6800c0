package replica

import (
	"context"
	"encoding/binary"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/await"
	"github.com/comm485/comm485/internal/store"
)

const (
	// cursorRecord is the key of package mqtt.
	cursorRecord = "sent"
	// cursorInterval is how often the disk is brought up to date with the cursor and with the journal's saves.
	cursorInterval = time.Second
)

// cursor is the number of the last journal entry that has reached the MQTT broker. It has a meaning only with its
// journal, so it is sent and merged with that, and is not a table.
type cursor struct {
	store *Store
	file  *store.Memory
	// saved is what the disk has, and belongs to the goroutine that saves.
	saved position
	// The store's lock guards the position.
	position
}

type position struct {
	isSet  bool
	number uint64
}

// upTo keeps a position within the entries that a journal has, since later numbers may go to other entries.
func (p position) upTo(last uint64) position { return position{p.isSet, min(p.number, last)} }

func positionIn(records bus.Records) position {
	if record := records[cursorRecord]; len(record) == 8 {
		return position{true, binary.BigEndian.Uint64(record)}
	}
	return position{}
}

func (p position) records() bus.Records {
	if !p.isSet {
		return bus.Records{}
	}
	return bus.Records{cursorRecord: binary.BigEndian.AppendUint64(nil, p.number)}
}

// sent returns the position as it goes over the link, which is nil if it is not set.
func (p position) sent() *uint64 {
	if !p.isSet {
		return nil
	}
	return &p.number
}

func openCursor(s *Store) *cursor {
	c := &cursor{store: s, file: store.OpenNamed(s.config.Folder, s.config.fileName("mqtt"))}
	records, _ := c.file.Load() // The publisher has its own rule for a cursor that is missing.
	c.saved = positionIn(records)
	c.position = c.saved
	return c
}

func (c *cursor) get() (p position) {
	c.store.view(func() { p = c.position })
	return p
}

func (c *cursor) set(p position) { c.store.update(func() { c.position = p }) }

func (c *cursor) keepSaving(ctx context.Context) {
	for ; ctx.Err() == nil; await.Sleep(ctx, cursorInterval) {
		c.save()
	}
}

// save ignores a failure, because the worst result is that entries are published again after a restart.
func (c *cursor) save() {
	if next := c.get().upTo(c.store.Journal.Saved()); next != c.saved {
		c.saved = next
		_ = c.file.Store(next.records())
	}
}

// Cursor returns the memory of the MQTT publisher.
func (l *Lease) Cursor() bus.Memory { return cursorMemory{l} }

type cursorMemory struct{ lease *Lease }

func (m cursorMemory) Load() (bus.Records, error) { return m.lease.store.cursor.get().records(), nil }

func (m cursorMemory) Store(records bus.Records) error {
	s := m.lease.store
	s.update(func() {
		if s.lease == m.lease {
			s.cursor.position = positionIn(records)
		}
	})
	return nil
}
