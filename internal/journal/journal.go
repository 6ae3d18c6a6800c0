// Package journal numbers a station's events and keeps them across restarts.
package journal

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/comm485/comm485/internal/store"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// Retention is the number of entries that the journal keeps.
const Retention = 100_000

const (
	retryInterval = 5 * time.Second
	// maxBatch limits the entries in one transaction, because bbolt copies the whole transaction each time that the
	// file grows.
	maxBatch = 2000
)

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
}

// String returns the entry's device and text as one line.
func (e Entry) String() string {
	return station.Event{Device: station.Device{Address: e.Device, Name: e.Name}, Text: e.Text}.String()
}

// Journal is the numbered history of a station's events. It is safe for concurrent use, and its readers never wait for
// a disk write.
type Journal struct {
	log  *slog.Logger
	disk *store.Log // nil for a journal in memory

	mu      sync.Mutex
	last    uint64
	unsaved []Entry
	counts  map[station.Kind]uint64
	failing bool
	added   chan struct{}
}

// Open opens the journal of the station at address. If folder is empty, the journal is kept only in memory.
func Open(folder string, address messages.Address, log *slog.Logger) *Journal {
	j := &Journal{log: log, counts: map[station.Kind]uint64{}, added: make(chan struct{})}
	if folder != "" {
		var err error
		j.disk, j.last, err = store.OpenLog(folder, "journal-"+address.String()[1:]+".db", Retention)
		j.report(err)
	}
	return j
}

func (j *Journal) report(err error) {
	j.mu.Lock()
	isNewFailure := err != nil && !j.failing
	j.failing = err != nil
	j.mu.Unlock()
	if isNewFailure {
		j.log.Warn("journal: " + err.Error())
	}
}

// Run takes a subscription's events until ctx is done, then saves what is left and closes the journal.
func (j *Journal) Run(ctx context.Context, events *station.Subscription) {
	drained, saved := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(saved)
		j.saveLoop(drained)
	}()
	for {
		event, err := events.Next(ctx)
		if err != nil {
			break
		}
		j.Add(event)
	}
	close(drained)
	select {
	case <-saved:
	case <-time.After(retryInterval): // the disk is stuck
	}
}

func (j *Journal) saveLoop(stop <-chan struct{}) {
	if j.disk == nil {
		return
	}
	defer j.disk.Close()
	for {
		wake, retry := j.Added(), (<-chan time.Time)(nil)
		if j.save() != nil {
			wake, retry = nil, time.After(retryInterval)
		}
		select {
		case <-wake:
		case <-retry:
		case <-stop:
			_ = j.save() // which reports its own error
			return
		}
	}
}

func (j *Journal) save() error {
	j.mu.Lock()
	entries := j.unsaved
	j.mu.Unlock()
	for batch := range slices.Chunk(entries, maxBatch) {
		if err := j.saveBatch(batch); err != nil {
			return err
		}
	}
	return nil
}

func (j *Journal) saveBatch(entries []Entry) error {
	records := make([]store.Record, len(entries))
	for i, entry := range entries {
		records[i].Number = entry.Seq
		records[i].Data, _ = json.Marshal(entry) // only a year past 9999 could fail
	}
	err := j.disk.Append(records)
	j.report(err)
	if err == nil {
		j.mu.Lock()
		j.unsaved = after(j.unsaved, entries[len(entries)-1].Seq)
		j.mu.Unlock()
	}
	return err
}

// after returns the entries whose numbers are above seq. The entries must be numbered without gaps.
func after(entries []Entry, seq uint64) []Entry {
	if len(entries) == 0 || seq < entries[0].Seq {
		return entries
	}
	return entries[min(seq-entries[0].Seq, uint64(len(entries)-1))+1:]
}

// Add appends an event to the journal.
func (j *Journal) Add(e station.Event) {
	entry := Entry{Time: e.Time.UTC().Truncate(time.Millisecond), Kind: e.Kind, Device: e.Device.Address, Name: e.Device.Name, Origin: e.Origin, Text: e.Text}
	if e.Device.Known {
		entry.Status = e.Device.Status.String()
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	j.last++
	j.counts[e.Kind]++
	entry.Seq = j.last
	j.unsaved = append(j.unsaved[max(len(j.unsaved)-Retention+1, 0):], entry)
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

// Failing reports whether entries are not reaching the disk.
func (j *Journal) Failing() bool {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.failing
}

// Count returns how many entries of a kind there have been since the journal was opened.
func (j *Journal) Count(kind station.Kind) uint64 {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.counts[kind]
}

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
	kept, _ := j.After(seq, limit, nil) // what cannot be read shows as a gap
	for _, e := range kept {
		if lost := e.Seq - seq - 1; lost > 0 {
			entries = append(entries, Entry{Seq: e.Seq - 1, Time: e.Time, Kind: station.Missed, Origin: "journal", Text: fmt.Sprintf("%d entries are no longer kept", lost)})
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

// parts returns the entries in memory, and the number up to which the disk has the others.
func (j *Journal) split() (recent []Entry, onDisk uint64) {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.unsaved, j.last - uint64(len(j.unsaved))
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

type collector struct {
	limit   int
	match   func(Entry) bool // nil takes all
	entries []Entry
}

func (f *collector) add(e Entry) (more bool) {
	if len(f.entries) < f.limit && (f.match == nil || f.match(e)) {
		f.entries = append(f.entries, e)
	}
	return len(f.entries) < f.limit
}
