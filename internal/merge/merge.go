// Package merge is what the rules share by which the two members of a pair join their records, after they have run
// apart. Each kind of record has its rule in its own package.
package merge

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
)

// Side is one member's records of one file.
type Side struct {
	Records bus.Records
	// Changed has the keys that this member has written or deleted, without the other knowing of it.
	Changed map[string]bool
	// Written says when each record was last changed, by the clock of the member that did it.
	Written map[string]time.Time
}

// Sides are the records of both members. Ours are those of the active one.
type Sides struct{ Ours, Theirs Side }

// Result is what both members keep.
type Result struct {
	Records bus.Records
	// Notes are lines for the journal. Each says what was in dispute, and what was kept.
	Notes []string
}

// Rule merges one kind of file. It must not change the sides.
type Rule func(Sides) Result

// Ours returns the result that changes nothing.
func Ours(s Sides) Result {
	r := Result{Records: bus.Records{}}
	maps.Copy(r.Records, s.Ours.Records)
	return r
}

// ByKey takes each change that only one member has made. It calls settle, in order, for each key that both have changed
// in different ways. The result has our value of that key until settle sets another.
func ByKey(s Sides, settle func(r *Result, key string)) Result {
	r := Ours(s)
	for _, key := range slices.Sorted(maps.Keys(s.Theirs.Changed)) {
		ours, theirs := s.Ours.Records[key], s.Theirs.Records[key]
		switch {
		case !s.Ours.Changed[key]:
			r.Set(key, theirs)
		case !bytes.Equal(ours, theirs):
			settle(&r, key)
		}
	}
	return r
}

// Set gives a key a value, or deletes it if that is nil.
func (r *Result) Set(key string, value []byte) {
	if value == nil {
		delete(r.Records, key)
	} else {
		r.Records[key] = value
	}
}

// Notef adds a line for the journal.
func (r *Result) Notef(format string, args ...any) {
	r.Notes = append(r.Notes, fmt.Sprintf(format, args...))
}

// Whose names a member in a note.
func Whose(theirs bool) string {
	if theirs {
		return "the standby's"
	}
	return "the active member's"
}
