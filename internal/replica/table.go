package replica

import (
	"context"
	"encoding/json"
	"errors"
	"hash/crc32"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/await"
	"github.com/comm485/comm485/internal/store"
)

const (
	// retryInterval follows a write that has failed.
	retryInterval = 5 * time.Second
	// seenNote and stampPrefix name the notes in which a file keeps its history.
	seenNote, stampPrefix = "seen", "stamp/"
)

var errSlowDisk = errors.New("the disk is too slow")

// storedStamp is a stamp as it is on the disk. Sum is that of the record's essence, and shows a change that a single
// hub has made to the file.
type storedStamp struct {
	stamp
	Sum uint32 `json:"sum"`
}

// table is one file of named records. Its content is in memory, and the disk follows that.
type table struct {
	store  *Store
	kind   Kind
	file   *store.Memory
	writer uint64
	writes atomic.Uint64

	// writing is a semaphore that is held through a write to the disk, and guards saved and unsure.
	writing chan struct{}
	saved   *content
	// unsure has the keys of the writes that have failed, for which the disk may hold either value.
	unsure map[string]bool

	// The store's lock guards the rest.
	content *content
	// version is the store's version when the content last changed, and savedVersion the last that is on the disk.
	version, savedVersion uint64
	// lost is why the file could not be read, until the table has been given records.
	lost error
	// failure is why the last write failed, and writingSince is zero unless one is under way.
	failure      error
	writingSince time.Time
}

func openTable(s *Store, kind Kind, writer uint64) *table {
	name := s.config.fileName(kinds[kind].name)
	modified := time.Now()
	if info, err := os.Stat(filepath.Join(s.config.Folder, name)); err == nil {
		modified = info.ModTime()
	}
	t := &table{store: s, kind: kind, file: store.OpenNamed(s.config.Folder, name), writer: writer, writing: make(chan struct{}, 1), unsure: map[string]bool{}}
	var records bus.Records
	records, t.lost = t.file.Load()
	notes := t.file.Notes()
	t.saved = &content{Entries: map[string]entry{}}
	_ = json.Unmarshal(notes[seenNote], &t.saved.Seen) // A file with no history has seen nothing.
	var unstamped []string
	for key, value := range records {
		var stored storedStamp
		if json.Unmarshal(notes[stampPrefix+key], &stored) != nil || stored.Sum != t.sum(key, value) {
			unstamped = append(unstamped, key)
		}
		t.saved.Entries[key] = entry{value, stored.stamp}
	}
	for name := range notes {
		// A single hub has deleted the record. The next write takes its stamp away too.
		if key, isStamp := strings.CutPrefix(name, stampPrefix); isStamp && records[key] == nil {
			t.unsure[key] = true
		}
	}
	t.content = t.saved
	if len(unstamped) > 0 {
		t.content = t.saved.clone()
		write := t.nextDot()
		for _, key := range unstamped {
			t.content.Entries[key] = entry{records[key], t.saved.Entries[key].Stamp.renewed(write, modified)}
		}
		t.content.see(write)
	}
	return t
}

func (t *table) nextDot() dot { return dot{t.writer, t.writes.Add(1)} }

func (t *table) essence(key string, value []byte) []byte {
	if essence := kinds[t.kind].essence; essence != nil {
		return essence(key, value)
	}
	return value
}

func (t *table) sum(key string, value []byte) uint32 {
	return crc32.ChecksumIEEE(t.essence(key, value))
}

// publish makes a content the table's. Call it inside the store's update.
func (t *table) publish(next *content) {
	if next != t.content {
		t.content = next
		t.store.version++
		t.version = t.store.version
	}
	if len(next.Entries) > 0 {
		t.lost = nil
	}
}

// problem returns why the content is not reaching the disk, or nil. The caller holds the store's lock.
func (t *table) problem() error {
	if !t.writingSince.IsZero() && time.Since(t.writingSince) >= bus.StorePatience {
		return errSlowDisk
	}
	return t.failure
}

// keepSaving writes each new content until ctx is done, and then the last.
func (t *table) keepSaving(ctx context.Context) {
	for {
		var seen *content
		t.store.view(func() { seen = t.content })
		stopping := ctx.Err() != nil
		err := t.save()
		switch {
		case stopping:
			return
		case err != nil:
			await.Sleep(ctx, retryInterval)
		default:
			t.store.waitFor(ctx, func() bool { return t.content != seen })
		}
	}
}

// save brings the disk up to date.
func (t *table) save() error {
	t.writing <- struct{}{}
	defer func() { <-t.writing }()
	var next *content
	var version uint64
	t.store.view(func() { next, version = t.content, t.version })
	err := t.write(next)
	if err == nil {
		t.store.update(func() { t.savedVersion = version })
	}
	return err
}

// awaitSaved waits until the content is on the disk, or returns why it is not. It gives up at once on a disk that is
// known to fail.
func (t *table) awaitSaved() (err error) {
	ctx, cancel := context.WithTimeout(context.Background(), bus.StorePatience)
	defer cancel()
	var wanted uint64
	t.store.view(func() { wanted = t.version })
	if !t.store.waitFor(ctx, func() bool {
		err = t.problem()
		return err != nil || t.savedVersion >= wanted
	}) {
		return errSlowDisk
	}
	return err
}

// write gives the disk a content. The caller holds writing.
func (t *table) write(next *content) error {
	changes := next.since(t.saved)
	for key := range t.unsure {
		changes[key] = nil
		if e, exists := next.Entries[key]; exists {
			changes[key] = &e
		}
	}
	if len(changes) == 0 && slices.Equal(next.Seen, t.saved.Seen) {
		return nil
	}
	records, notes := bus.Records{}, bus.Records{}
	notes[seenNote], _ = json.Marshal(next.Seen) // Numbers can always be encoded.
	for key, e := range changes {
		records[key], notes[stampPrefix+key], t.unsure[key] = nil, nil, true
		if e != nil {
			records[key] = e.Value
			notes[stampPrefix+key], _ = json.Marshal(storedStamp{e.Stamp, t.sum(key, e.Value)})
		}
	}
	t.store.update(func() { t.writingSince = time.Now() })
	err := t.file.StoreWithNotes(records, notes)
	t.store.update(func() { t.failure, t.writingSince = err, time.Time{} })
	if err == nil {
		t.saved = next
		clear(t.unsure)
	}
	return err
}
