package journal

import (
	"cmp"
	"slices"
	"strings"

	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

const (
	// Retention is the number of newest entries that are kept, whatever their kind.
	Retention = 100_000
	// ClassRetention is the number of older entries that are kept for each of three classes: alarms, operators' actions
	// and failures.
	ClassRetention = 20_000
	// pruneInterval is the number of entries between two removals of expired ones. Removing many at once frees whole
	// pages of the file, and so saves writes.
	pruneInterval = 5000
)

// class is a group of entries that has a retention of its own, so that a flood in one class cannot displace another.
type class uint8

const (
	// routine entries are kept only while they are among the newest.
	routine class = iota
	alarms
	actions
	failures
)

func classOf(e Entry) class {
	switch {
	case e.Kind == station.Action || e.Kind == station.Inhibit || e.Kind == station.Forgotten:
		return actions
	// The end of an alarm has no kind of its own, so it is recognised by the previous status in its text.
	case e.Kind == station.Alarm || strings.Contains(e.Text, "(was ALARM") && !strings.HasPrefix(e.Status, "ALARM"):
		return alarms
	case e.Kind == station.Acknowledged:
		return actions
	case e.Kind == station.Failure || e.Kind == station.Offline || e.Kind == station.Missed:
		return failures
	}
	return routine
}

// source identifies a series of like entries, such as the alarms of one camera.
type source struct {
	class  class
	kind   station.Kind
	device messages.Address
	origin string
}

// expiry decides which of the entries that are older than the newest [Retention] are removed. When a class is full, its
// longest series lose their oldest entries, so a device that chatters displaces only its own history.
type expiry struct {
	series  map[source][]uint64
	expired []uint64
}

// add considers one entry. Entries must be added in ascending order of number.
func (x *expiry) add(e Entry) {
	from := source{classOf(e), e.Kind, e.Device, e.Origin}
	if from.class == routine {
		x.expired = append(x.expired, e.Seq)
		return
	}
	if x.series == nil {
		x.series = map[source][]uint64{}
	}
	x.series[from] = append(x.series[from], e.Seq)
}

// numbers returns the numbers of the entries to remove, in ascending order.
func (x *expiry) numbers() []uint64 {
	type candidate struct {
		// newer counts the later entries of the same series.
		newer int
		seq   uint64
	}
	byClass := map[class][]candidate{}
	for from, numbers := range x.series {
		for i, seq := range numbers {
			byClass[from.class] = append(byClass[from.class], candidate{len(numbers) - 1 - i, seq})
		}
	}
	expired := slices.Clone(x.expired)
	for _, candidates := range byClass {
		if len(candidates) <= ClassRetention {
			continue
		}
		slices.SortFunc(candidates, func(a, b candidate) int { return cmp.Or(cmp.Compare(a.newer, b.newer), cmp.Compare(b.seq, a.seq)) })
		for _, c := range candidates[ClassRetention:] {
			expired = append(expired, c.seq)
		}
	}
	slices.Sort(expired)
	return expired
}

// pruneSchedule is the cutoff of the previous removal of expired entries.
type pruneSchedule uint64

// due reports whether it is time for another removal, in a journal whose newest entry is last. If so, it returns the
// number up to which entries are outside [Retention].
func (p *pruneSchedule) due(last uint64) (cutoff uint64, ok bool) {
	if last < uint64(*p)+Retention+pruneInterval {
		return 0, false
	}
	*p = pruneSchedule(last - Retention)
	return last - Retention, true
}

// withoutExpired returns the entries that are kept. It does not change its argument, which readers may still hold.
func withoutExpired(entries []Entry, cutoff uint64) []Entry {
	recent := after(entries, cutoff)
	old := entries[:len(entries)-len(recent)]
	if len(old) == 0 {
		return entries
	}
	var x expiry
	for _, e := range old {
		x.add(e)
	}
	expired := x.numbers()
	kept := make([]Entry, 0, len(entries)-len(expired)+pruneInterval)
	for _, e := range old {
		if len(expired) > 0 && expired[0] == e.Seq {
			expired = expired[1:]
		} else {
			kept = append(kept, e)
		}
	}
	return append(kept, recent...)
}
