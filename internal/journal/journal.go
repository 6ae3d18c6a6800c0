// Package journal numbers a station's events and keeps them across restarts.
package journal

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/comm485/comm485/internal/store"
	"github.com/comm485/comm485/internal/supervise"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// ownOrigin is the origin of the entries that the journal makes itself.
const ownOrigin = "journal"

// Entry is an event in the form in which it is stored and served. Seq gives the order of entries, because the clock may
// be set back.
type Entry struct {
	Seq    uint64           `json:"seq"`
	Time   time.Time        `json:"time"`
	Kind   station.Kind     `json:"kind"`
	Device messages.Address `json:"device,omitzero"`
	Name   string           `json:"name,omitempty"`
	Status string           `json:"status,omitempty"`
	Origin string           `json:"origin"`
	Text   string           `json:"text"`
	// FormerSeq is the number that the entry first had, if it was moved when the journals of a pair were merged.
	FormerSeq uint64 `json:"former_seq,omitempty"`
}

// String returns the entry's device and text as one line.
func (e Entry) String() string {
	return station.Event{Device: station.Device{Address: e.Device, Name: e.Name}, Text: e.Text}.String()
}

// file is the part of [store.Log] that the journal uses.
type file interface {
	Append([]store.Record) error
	Delete(numbers []uint64) error
	Replace(after uint64, records []store.Record) error
	Scan(from uint64, backwards bool, visit func(store.Record) bool) error
	Close()
}

// Journal is the numbered history of a station's events. It is safe for concurrent use, and its readers never wait for
// a disk write. Old entries expire at different times, so their numbers have gaps.
type Journal struct {
	log *slog.Logger
	// disk is nil for a journal in memory.
	disk file
	// wasDamaged is true if Open had to replace the file, until that has been raised as a warning.
	wasDamaged atomic.Bool
	// inUse is true if Open found the file in use by another process.
	inUse bool
	// diskPruning belongs to the goroutine that saves.
	diskPruning pruneSchedule

	mu sync.Mutex
	// last is the number of the newest entry, lastUrgent that of the newest alarm or operator's action, and saved that
	// of the newest entry on the disk.
	last, lastUrgent, saved uint64
	// cuts counts the calls of Replace. While savedCuts is behind it, the disk has entries after saved that must go.
	cuts, savedCuts uint64
	// unsaved holds the entries after saved. They expire by the same rules as those on the disk, which bounds it.
	unsaved        []Entry
	unsavedPruning pruneSchedule
	counts         map[station.Kind]uint64
	statuses       map[messages.Address]LastStatus
	failure        error
	added          chan struct{}
}

// Open opens the journal of the station at address. If folder is empty, the journal is kept only in memory.
func Open(folder string, address messages.Address, log *slog.Logger) *Journal {
	j := &Journal{log: log, counts: map[station.Kind]uint64{}, statuses: map[messages.Address]LastStatus{}, added: make(chan struct{})}
	if folder == "" {
		return j
	}
	disk, last, err := store.OpenLog(folder, "journal-"+address.String()[1:]+".db")
	j.disk, j.last, j.saved = disk, last, last
	j.inUse = errors.Is(err, store.ErrInUse)
	if store.IsDamaged(err) {
		j.wasDamaged.Store(true)
		log.Warn("journal: " + err.Error())
		j.Add(station.Event{Time: time.Now(), Kind: station.Missed, Origin: ownOrigin, Text: "earlier entries are lost: " + err.Error()})
	} else {
		j.setFailure(err)
	}
	return j
}

// InUseElsewhere reports whether another hubd had the journal's file when it was opened.
func (j *Journal) InUseElsewhere() bool { return j.inUse }

// Run adds a subscription's events until ctx is done. It then saves what is left, and closes the journal.
func (j *Journal) Run(ctx context.Context, events *station.Subscription) {
	j.saveDuring(ctx, func() { j.Record(ctx, events) })
}

// Keep is Run for a journal that outlasts its stations. [Journal.Record] adds the events of each.
func (j *Journal) Keep(ctx context.Context) { j.saveDuring(ctx, func() { <-ctx.Done() }) }

// Record adds a subscription's events until ctx is done, and then those that are waiting.
func (j *Journal) Record(ctx context.Context, events *station.Subscription) {
	supervise.Loop(ctx, func(ctx context.Context) {
		for event, err := events.Next(ctx); err == nil; event, err = events.Next(ctx) {
			j.Add(event)
		}
	})
}

// saveDuring saves entries while work runs, and then closes the journal.
func (j *Journal) saveDuring(ctx context.Context, work func()) {
	drained, saved := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(saved)
		if j.disk != nil {
			defer j.disk.Close()
			supervise.Loop(ctx, func(context.Context) { j.saveLoop(drained) })
		}
	}()
	work()
	close(drained)
	select {
	case <-saved:
	case <-time.After(writeTimeout): // A stuck disk must not keep hubd from stopping.
	}
}

// Add appends an event to the journal.
func (j *Journal) Add(e station.Event) {
	entry := Entry{Time: e.Time.UTC().Truncate(time.Millisecond), Kind: e.Kind, Device: e.Device.Address, Name: e.Device.Name, Origin: e.Origin, Text: e.Text}
	if e.Device.Known {
		entry.Status = e.Device.Status.String()
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	j.counts[e.Kind]++
	entry.Seq = j.last + 1
	j.push(entry)
	j.wake()
}

// push appends an entry whose number is above the last. The caller holds the lock.
func (j *Journal) push(entry Entry) {
	j.last = entry.Seq
	j.noteStatus(entry)
	if class := classOf(entry); class == alarms || class == actions {
		j.lastUrgent = entry.Seq
	}
	j.unsaved = append(j.unsaved, entry)
	if cutoff, ok := j.unsavedPruning.due(j.last); ok {
		j.unsaved = withoutExpired(j.unsaved, cutoff)
	}
}

func (j *Journal) wake() {
	close(j.added)
	j.added = make(chan struct{})
}

// Added returns a channel that is closed when the next entry is added. Call it before reading, so that no entry is
// missed.
func (j *Journal) Added() <-chan struct{} {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.added
}

// Last returns the number of the newest entry.
func (j *Journal) Last() uint64 {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.last
}

// Saved returns the number of the newest entry that is on the disk. After a crash, later numbers may be used again. For
// a journal in memory it returns the same as Last.
func (j *Journal) Saved() uint64 {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.disk == nil {
		return j.last
	}
	return j.saved
}

// Count returns how many entries of a kind there have been since the journal was opened.
func (j *Journal) Count(kind station.Kind) uint64 {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.counts[kind]
}
