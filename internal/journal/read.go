package journal

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"sort"

	"github.com/comm485/comm485/internal/store"
	"github.com/comm485/comm485/station"
)

// After returns the first entries after a number.
func (j *Journal) After(seq uint64, limit int, match func(Entry) bool) ([]Entry, error) {
	recent, onDisk := j.split()
	found := collector{limit: limit, match: match}
	var err error
	if seq < onDisk {
		err = j.scan(seq, false, func(e Entry) bool { return e.Seq <= onDisk && found.add(e) })
	}
	for _, e := range after(recent, seq) {
		if !found.add(e) {
			break
		}
	}
	return found.entries, err
}

// Following is After for a reader that follows the whole journal. Where entries are no longer kept, it inserts one
// entry of kind Missed.
func (j *Journal) Following(seq uint64, limit int) (entries []Entry) {
	kept, _ := j.After(seq, limit, nil) // Entries that cannot be read are reported as a gap.
	for _, e := range kept {
		if lost := e.Seq - seq - 1; lost > 0 {
			entries = append(entries, Entry{Seq: e.Seq - 1, Time: e.Time, Kind: station.Missed, Origin: ownOrigin, Text: fmt.Sprintf("%d entries are no longer kept", lost)})
		}
		entries, seq = append(entries, e), e.Seq
	}
	return entries
}

// Before returns the last entries before a number, oldest first. A number of zero means the end of the journal.
func (j *Journal) Before(seq uint64, limit int, match func(Entry) bool) ([]Entry, error) {
	if seq == 0 {
		seq = math.MaxUint64
	}
	recent, onDisk := j.split()
	found := collector{limit: limit, match: match}
	for _, e := range slices.Backward(recent) {
		if e.Seq < seq && !found.add(e) {
			break
		}
	}
	err := j.scan(min(seq, onDisk+1), true, found.add)
	slices.Reverse(found.entries)
	return found.entries, err
}

// split returns the entries in memory, and the number up to which the disk has the others.
func (j *Journal) split() (recent []Entry, onDisk uint64) {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.unsaved, j.saved
}

func (j *Journal) scan(from uint64, backwards bool, visit func(Entry) bool) error {
	if j.disk == nil {
		return nil
	}
	return j.disk.Scan(from, backwards, func(r store.Record) bool {
		var e Entry
		return json.Unmarshal(r.Data, &e) != nil || visit(e)
	})
}

// collector gathers the matching entries of one page.
type collector struct {
	limit   int
	match   func(Entry) bool // If match is nil, every entry matches.
	entries []Entry
}

func (f *collector) add(e Entry) (more bool) {
	if len(f.entries) < f.limit && (f.match == nil || f.match(e)) {
		f.entries = append(f.entries, e)
	}
	return len(f.entries) < f.limit
}

// after returns the entries whose numbers are above seq.
func after(entries []Entry, seq uint64) []Entry {
	return entries[sort.Search(len(entries), func(i int) bool { return entries[i].Seq > seq }):]
}
