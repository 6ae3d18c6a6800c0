package journal

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"math"
	"slices"
	"time"
)

// MaxEntries is more than a journal ever keeps.
const MaxEntries = Retention + 3*ClassRetention + 2*pruneInterval

// identity is the same for an entry in the journals of both members of a pair, also once it has been moved.
type identity [sha256.Size]byte

func (e Entry) identity() identity {
	// The conversion mends invalid UTF-8 as JSON does, since only one of the two copies may have been through that.
	text := string([]rune(fmt.Sprintf("%s\x00%s\x00%s", e.Name, e.Origin, e.Text)))
	return sha256.Sum256(fmt.Appendf(nil, "%d %d %s %d %s", cmp.Or(e.FormerSeq, e.Seq), e.Time.UnixMilli(), e.Kind, e.Device, text))
}

// Has reports whether the journal has this entry under the same number. The journals of a pair are then the same up to
// that entry, apart from what has expired.
func (j *Journal) Has(e Entry) bool {
	found, _ := j.After(e.Seq-1, 1, nil) // An entry that cannot be read is as good as missing.
	return len(found) == 1 && found[0].Seq == e.Seq && found[0].identity() == e.identity()
}

// Copy appends entries of another journal under their own numbers. It passes over any that is not after the last.
func (j *Journal) Copy(entries []Entry) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.copy(entries)
}

func (j *Journal) copy(entries []Entry) {
	for _, e := range entries {
		if e.Seq > j.last {
			j.push(e)
		}
	}
	j.wake()
}

// Replace is Copy, but first removes the entries after a number. The disk gets both changes or neither.
func (j *Journal) Replace(common uint64, entries []Entry) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if common < j.last {
		kept := len(j.unsaved) - len(after(j.unsaved, common))
		j.unsaved = slices.Clone(j.unsaved[:kept]) // Readers may still hold the old ones.
		j.last, j.saved, j.lastUrgent = common, min(j.saved, common), min(j.lastUrgent, common)
		j.cuts++
		clear(j.statuses)
	}
	j.copy(entries)
}

// Append takes the entries that another journal has after the last one that the two have in common. Those that this one
// lacks are added at its end, with new numbers. It returns how many they were.
func (j *Journal) Append(common uint64, theirs []Entry) (moved int, err error) {
	ours, err := j.After(common, math.MaxInt, nil)
	if err != nil {
		return 0, err
	}
	lacking := lackedBy(ours, theirs)
	j.mu.Lock()
	defer j.mu.Unlock()
	j.copy(renumbered(lacking, j.last))
	return len(lacking), nil
}

// Yield is Append the other way round: the other journal's entries keep their numbers, and this one's follow them.
// Nothing may be added meanwhile.
func (j *Journal) Yield(common uint64, theirs []Entry) (moved int, err error) {
	ours, err := j.After(common, math.MaxInt, nil)
	if err != nil || len(theirs) == 0 {
		return 0, err
	}
	lacking := lackedBy(theirs, ours)
	j.Replace(common, slices.Concat(theirs, renumbered(lacking, theirs[len(theirs)-1].Seq)))
	j.SetStatuses(nil) // The other journal's may be long out of date.
	return len(lacking), nil
}

// lackedBy returns the entries of branch that trunk does not have. It leaves out those that trunk would have let
// expire by now, or a member that had been off for long would bring them back.
func lackedBy(trunk, branch []Entry) (lacking []Entry) {
	has := make(map[identity]bool, len(trunk))
	for _, e := range trunk {
		has[e.identity()] = true
	}
	var horizon time.Time
	if len(trunk) >= Retention {
		horizon = trunk[len(trunk)-Retention].Time
	}
	for _, e := range branch {
		if !has[e.identity()] && (classOf(e) != routine || !e.Time.Before(horizon)) {
			lacking = append(lacking, e)
		}
	}
	return lacking
}

func renumbered(entries []Entry, last uint64) []Entry {
	for i := range entries {
		e := &entries[i]
		e.Seq, e.FormerSeq = last+uint64(i)+1, cmp.Or(e.FormerSeq, e.Seq)
	}
	return entries
}
