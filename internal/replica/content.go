package replica

import (
	"bytes"
	"maps"
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/merge"
)

// maxWriters bounds the runs whose writes a file remembers. To forget one is safe: its records then count as new to
// this member, and are merged as such.
const maxWriters = 256

// dot names one write: the run of hubd that made it, and its number among that run's writes to the file.
type dot struct {
	Writer uint64 `json:"w"`
	Count  uint64 `json:"n"`
}

// stamp is the history of a record.
type stamp struct {
	// Born is the write that made the record, and Last the one that last changed it.
	Born dot `json:"born"`
	Last dot `json:"last"`
	// At is the time of Last in milliseconds since 1970. Only a dispute consults it, so a wrong clock loses nothing else.
	At int64 `json:"at"`
}

type entry struct {
	Value []byte `json:"value"`
	Stamp stamp  `json:"stamp"`
}

// content is a file's records with their history. It is never changed once it is made, so it can be shared.
//
// The history tells a record that is merely old from one that is new to the other member, and a record that the other
// has deleted from one that it never had.
type content struct {
	Entries map[string]entry
	// Seen has each run's latest write that the entries take account of.
	Seen []dot
}

func (c *content) hasSeen(d dot) bool {
	return slices.ContainsFunc(c.Seen, func(seen dot) bool { return seen.Writer == d.Writer && seen.Count >= d.Count })
}

func (c *content) records() bus.Records {
	records := make(bus.Records, len(c.Entries))
	for key, e := range c.Entries {
		records[key] = e.Value
	}
	return records
}

func (c *content) clone() *content {
	next := &content{Entries: make(map[string]entry, len(c.Entries)), Seen: slices.Clone(c.Seen)}
	maps.Copy(next.Entries, c.Entries)
	return next
}

// see adds a write to Seen of a content that is still being made. The runs that wrote longest ago come first.
func (c *content) see(d dot) {
	if !c.hasSeen(d) {
		c.Seen = append(slices.DeleteFunc(c.Seen, func(seen dot) bool { return seen.Writer == d.Writer }), d)
	}
}

// forgetWriters keeps Seen within its bound, sparing the runs whose records remain.
func (c *content) forgetWriters() {
	excess := len(c.Seen) - maxWriters
	if excess <= 0 {
		return
	}
	needed := map[uint64]bool{}
	for _, e := range c.Entries {
		needed[e.Stamp.Born.Writer], needed[e.Stamp.Last.Writer] = true, true
	}
	c.Seen = slices.DeleteFunc(c.Seen, func(seen dot) bool {
		if excess == 0 || needed[seen.Writer] {
			return false
		}
		excess--
		return true
	})
}

// with returns the content after a write of this run, or c itself if that changes nothing. A nil value deletes its
// record.
func (c *content) with(t *table, changes bus.Records) *content {
	next, write, isChanged := c.clone(), t.nextDot(), false
	for key, value := range changes {
		old, existed := c.Entries[key]
		switch {
		case value == nil:
			delete(next.Entries, key)
			isChanged = isChanged || existed
		case existed && bytes.Equal(old.Value, value):
		case existed && bytes.Equal(t.essence(key, old.Value), t.essence(key, value)):
			next.Entries[key], isChanged = entry{value, old.Stamp}, true
		default:
			next.Entries[key], isChanged = entry{value, old.Stamp.renewed(write, time.Now())}, true
		}
	}
	if !isChanged {
		return c
	}
	next.see(write)
	next.forgetWriters()
	return next
}

func (s stamp) renewed(write dot, at time.Time) stamp {
	if s.Born == (dot{}) {
		s.Born = write
	}
	return stamp{Born: s.Born, Last: write, At: at.UnixMilli()}
}

// side returns c for a merge with other.
func (c *content) side(other *content) merge.Side {
	side := merge.Side{Records: c.records(), Changed: map[string]bool{}, Written: map[string]time.Time{}}
	for key, e := range c.Entries {
		side.Written[key] = time.UnixMilli(e.Stamp.At)
		if !other.hasSeen(e.Stamp.Last) {
			side.Changed[key] = true
		}
	}
	for key, e := range other.Entries {
		if _, exists := c.Entries[key]; !exists && c.hasSeen(e.Stamp.Born) {
			side.Changed[key] = true
		}
	}
	return side
}

// merged returns the join of the active member's content with the standby's, and what the journal is to say of it.
func (c *content) merged(t *table, theirs *content) (*content, []string) {
	result := merge.Ours(merge.Sides{Ours: merge.Side{Records: c.records()}})
	if sides := (merge.Sides{Ours: c.side(theirs), Theirs: theirs.side(c)}); len(sides.Theirs.Changed) > 0 {
		result = kinds[t.kind].merge(sides)
	}
	next := &content{Entries: map[string]entry{}, Seen: slices.Clone(c.Seen)}
	for _, seen := range theirs.Seen {
		next.see(seen)
	}
	write := t.nextDot()
	for key, value := range result.Records {
		own, isOwn := c.Entries[key]
		other, isOther := theirs.Entries[key]
		switch {
		case isOwn && !isOther && theirs.hasSeen(own.Stamp.Born):
			// The record has outlasted the standby's deletion, which must not count against it a second time.
			next.Entries[key] = entry{value, stamp{Born: write, Last: write, At: own.Stamp.At}}
			next.see(write)
		case isOwn && bytes.Equal(own.Value, value):
			next.Entries[key] = own
		case isOther && bytes.Equal(other.Value, value):
			next.Entries[key] = other
		default:
			next.Entries[key] = entry{value, own.Stamp.renewed(write, time.Now())}
			next.see(write)
		}
	}
	next.forgetWriters()
	return next, result.Notes
}

func (c *content) hasValuesOf(other *content) bool {
	return maps.EqualFunc(c.Entries, other.Entries, func(a, b entry) bool { return bytes.Equal(a.Value, b.Value) })
}

// since returns the entries that differ from those of an earlier content, with nil for each that has gone.
func (c *content) since(earlier *content) map[string]*entry {
	changes := map[string]*entry{}
	for key, e := range c.Entries {
		if old, existed := earlier.Entries[key]; !existed || old.Stamp != e.Stamp || !bytes.Equal(old.Value, e.Value) {
			changes[key] = &e
		}
	}
	for key := range earlier.Entries {
		if _, exists := c.Entries[key]; !exists {
			changes[key] = nil
		}
	}
	return changes
}
