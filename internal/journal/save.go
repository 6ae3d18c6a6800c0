package journal

import (
	"encoding/json"
	"slices"
	"time"

	"github.com/comm485/comm485/internal/store"
)

const (
	retryInterval = 5 * time.Second
	// maxBatch limits the entries in one transaction, because bbolt copies the whole transaction each time that the
	// file grows.
	maxBatch = 2000

	// The journal may save saveBurst times without a pause. After that it saves alarms and operators' actions once in
	// urgentInterval, and other entries once in routineInterval, so that a flapping device cannot wear out an SD card.
	saveBurst       = 30
	urgentInterval  = 10 * time.Second
	routineInterval = 30 * time.Second
)

// budget is a token bucket that holds saveBurst saves, and gains one in each interval.
type budget struct {
	interval time.Duration
	// fullAt is when the bucket will be full again.
	fullAt time.Time
}

// wait returns how long it is until the next save is allowed.
func (b *budget) wait() time.Duration {
	if b.fullAt.IsZero() {
		return 0
	}
	return max(time.Until(b.fullAt)-(saveBurst-1)*b.interval, 0)
}

func (b *budget) spend() {
	if now := time.Now(); b.fullAt.Before(now) {
		b.fullAt = now
	}
	b.fullAt = b.fullAt.Add(b.interval)
}

// saveLoop writes entries to the disk until stop is closed. Urgent entries have their own budget, so that flapping
// warnings do not delay the record of an alarm.
func (j *Journal) saveLoop(stop <-chan struct{}) {
	urgent, other := &budget{interval: urgentInterval}, &budget{interval: routineInterval}
	for {
		added := j.Added()
		hasUnsaved, hasUrgent := j.backlog()
		allowance := other
		if hasUrgent && urgent.wait() <= other.wait() {
			allowance = urgent
		}
		var timer <-chan time.Time
		switch {
		case !hasUnsaved:
		case allowance.wait() > 0:
			timer = time.After(allowance.wait())
		case j.save() != nil:
			added, timer = nil, time.After(retryInterval)
		default:
			allowance.spend()
		}
		select {
		case <-added:
		case <-timer:
		case <-stop:
			_ = j.save() // save reports its own error.
			return
		}
	}
}

// backlog reports whether any entries wait to be saved, and whether an alarm or an operator's action is among them.
func (j *Journal) backlog() (hasUnsaved, hasUrgent bool) {
	j.mu.Lock()
	defer j.mu.Unlock()
	isCut := j.cuts != j.savedCuts
	return isCut || j.last > j.saved, isCut || j.lastUrgent > j.saved
}

// save writes the entries that wait, and then removes expired ones if that is due.
func (j *Journal) save() error {
	j.mu.Lock()
	entries, saved, cuts, isCut := j.unsaved, j.saved, j.cuts, j.cuts != j.savedCuts
	j.mu.Unlock()
	batches, write := slices.Collect(slices.Chunk(entries, maxBatch)), j.disk.Append
	if isCut {
		batches, write = [][]Entry{entries}, func(records []store.Record) error { return j.disk.Replace(saved, records) }
	}
	for _, batch := range batches {
		if err := j.saveBatch(batch, cuts, write); err != nil {
			return err
		}
	}
	if cutoff, ok := j.diskPruning.due(j.Saved()); ok {
		return j.prune(cutoff)
	}
	return nil
}

// saveBatch writes entries that were read when the journal had been cut so many times.
func (j *Journal) saveBatch(entries []Entry, cuts uint64, write func([]store.Record) error) error {
	records := make([]store.Record, len(entries))
	for i, entry := range entries {
		records[i].Number = entry.Seq
		records[i].Data, _ = json.Marshal(entry) // Marshal fails only for a year after 9999.
	}
	if err := j.write(func() error { return write(records) }); err != nil {
		return err
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	j.savedCuts = cuts
	if cuts == j.cuts && len(entries) > 0 {
		j.saved = entries[len(entries)-1].Seq
		j.unsaved = after(j.unsaved, j.saved)
	}
	return nil
}

// prune removes from the disk the expired entries whose numbers are at most cutoff.
func (j *Journal) prune(cutoff uint64) error {
	var x expiry
	err := j.scan(0, false, func(e Entry) bool {
		if e.Seq <= cutoff {
			x.add(e)
		}
		return e.Seq < cutoff
	})
	if err != nil {
		j.setFailure(err)
		return err
	}
	for batch := range slices.Chunk(x.numbers(), pruneInterval) {
		if err := j.write(func() error { return j.disk.Delete(batch) }); err != nil {
			return err
		}
	}
	return nil
}
