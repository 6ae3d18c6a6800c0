// Package stills grabs a camera's picture when it raises an alarm, and keeps it under the id of the alarm's record.
package stills

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/await"
	"github.com/comm485/comm485/internal/store"
	"github.com/comm485/comm485/messages"
)

const (
	// Budget is how many bytes of pictures an album keeps.
	Budget = 32 << 20
	// MaxSize is how many bytes one picture may have.
	MaxSize = 512 << 10
	// writePause is the least time between two writes, and retryPause the time after one that failed.
	writePause, retryPause = time.Second, 10 * time.Second
	// headerSize is the size of what precedes a stored JPEG: its time and its camera.
	headerSize = 10
)

var (
	// ErrNoPicture means that a record has no picture: none was grabbed, or it has made way for newer ones.
	ErrNoPicture = errors.New("no picture is kept for that alarm")
	errFull      = errors.New("the pictures of open alarms fill the budget")
)

// Still describes a kept picture.
type Still struct {
	// ID is that of the alarm's record.
	ID     alarm.ID         `json:"id"`
	Camera messages.Address `json:"camera"`
	Taken  time.Time        `json:"taken"`
}

// entry is a still in an album.
type entry struct {
	Still
	size int
	// version is the album's version at which the still came.
	version uint64
	// unsaved is the JPEG until it is on the disk.
	unsaved []byte
}

// Album keeps pictures within a budget. It is safe for concurrent use.
type Album struct {
	// file is nil if the album is only in memory.
	file   *store.Log
	log    *slog.Logger
	budget int
	// wasUnread says that the file could not be read at the start, until that has been raised as a warning.
	wasUnread atomic.Bool

	mu      sync.Mutex
	entries map[alarm.ID]*entry
	size    int
	// dropped are the records that the file has yet to lose.
	dropped []uint64
	version uint64
	// failed says that the last write failed. writingSince is zero unless a write is under way.
	failed       bool
	writingSince time.Time
	// changed is announced when a still comes.
	changed await.Change
}

// Open opens a station's album. With no folder it is kept in memory.
func Open(folder string, station messages.Address, log *slog.Logger) *Album {
	a := &Album{log: log, budget: Budget, entries: map[alarm.ID]*entry{}, version: 1}
	if folder == "" {
		return a
	}
	var err error
	a.file, _, err = store.OpenLog(folder, "pictures-"+station.String()[1:]+".db")
	if err == nil {
		err = a.file.Scan(0, false, a.load)
	}
	if err != nil {
		a.wasUnread.Store(true)
		log.Warn("alarm pictures: " + err.Error())
	}
	return a
}

func (a *Album) load(r store.Record) bool {
	if len(r.Data) > headerSize {
		taken := time.UnixMilli(int64(binary.BigEndian.Uint64(r.Data))).UTC()
		still := Still{alarm.ID(r.Number), messages.Address(binary.BigEndian.Uint16(r.Data[8:])), taken}
		a.entries[still.ID] = &entry{Still: still, size: len(r.Data) - headerSize, version: a.version}
		a.size += len(r.Data) - headerSize
	}
	return true
}

func (e *entry) record() store.Record {
	header := binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint64(nil, uint64(e.Taken.UnixMilli())), uint16(e.Camera))
	return store.Record{Number: uint64(e.ID), Data: append(header, e.unsaved...)}
}

// keep adds a picture. To stay within the budget it drops the oldest pictures of records that have closed.
func (a *Album) keep(still Still, jpeg []byte, isOpen func(alarm.ID) bool) error {
	if len(jpeg) > MaxSize {
		return fmt.Errorf("it is larger than the limit of %d KiB", MaxSize>>10)
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.entries[still.ID] != nil { // The other member of a pair was quicker.
		return nil
	}
	for _, id := range slices.Sorted(maps.Keys(a.entries)) {
		if a.size+len(jpeg) > a.budget && !isOpen(id) {
			a.drop(id)
		}
	}
	if a.size+len(jpeg) > a.budget {
		return errFull
	}
	a.version++
	a.entries[still.ID] = &entry{still, len(jpeg), a.version, jpeg}
	a.size += len(jpeg)
	a.changed.Announce()
	return nil
}

// Adopt adds a picture that the other member of a pair has. A closed record's displaces only older ones, so that the two
// albums come to keep the same pictures.
func (a *Album) Adopt(still Still, jpeg []byte, isOpen func(alarm.ID) bool) {
	// A picture that does not fit would have made way here too.
	_ = a.keep(still, jpeg, func(id alarm.ID) bool { return isOpen(id) || id > still.ID && !isOpen(still.ID) })
}

func (a *Album) drop(id alarm.ID) {
	if a.file != nil {
		a.dropped = append(a.dropped, uint64(id))
	}
	a.size -= a.entries[id].size
	delete(a.entries, id)
}

// Changed returns a channel that is closed when the next still comes.
func (a *Album) Changed() <-chan struct{} {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.changed.Next()
}

// Still describes a record's picture, if there is one.
func (a *Album) Still(id alarm.ID) (Still, bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if e := a.entries[id]; e != nil {
		return e.Still, true
	}
	return Still{}, false
}

// Since returns the stills that have come since a version, oldest record first, and the present version. Zero gives all.
func (a *Album) Since(version uint64) (stills []Still, now uint64) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if version == a.version {
		return nil, version
	}
	for _, id := range slices.Sorted(maps.Keys(a.entries)) {
		if a.entries[id].version > version {
			stills = append(stills, a.entries[id].Still)
		}
	}
	return stills, a.version
}

// JPEG returns a record's picture. The caller must not change it.
func (a *Album) JPEG(id alarm.ID) (jpeg []byte, err error) {
	a.mu.Lock()
	e := a.entries[id]
	if e != nil {
		jpeg = e.unsaved
	}
	a.mu.Unlock()
	if e != nil && jpeg == nil {
		err = a.file.Scan(uint64(id)-1, false, func(r store.Record) bool {
			if r.Number == uint64(id) {
				jpeg = slices.Clone(r.Data[headerSize:])
			}
			return false
		})
	}
	if jpeg == nil && err == nil {
		err = ErrNoPicture
	}
	return jpeg, err
}

// Run writes the album to its file until ctx is done, and then closes that. While the disk fails, pictures wait in
// memory, where the budget bounds them too.
func (a *Album) Run(ctx context.Context) {
	if a.file == nil {
		return
	}
	defer a.file.Close()
	for failing := false; ctx.Err() == nil; {
		changed, err := a.Changed(), a.write()
		if err != nil && !failing {
			a.log.Warn("alarm pictures: " + err.Error())
		}
		failing = err != nil
		if failing {
			await.Sleep(ctx, retryPause)
			continue
		}
		await.Sleep(ctx, writePause)
		select {
		case <-changed:
		case <-ctx.Done():
		}
	}
	_ = a.write() // A disk that fails has been reported above.
}

// write brings the file up to date. It deletes first, so that new pictures take the place of old ones.
func (a *Album) write() error {
	a.mu.Lock()
	dropped := slices.Clone(a.dropped)
	var written []*entry
	var records []store.Record
	for _, id := range slices.Sorted(maps.Keys(a.entries)) {
		if e := a.entries[id]; e.unsaved != nil {
			written, records = append(written, e), append(records, e.record())
		}
	}
	a.writingSince = time.Now()
	a.mu.Unlock()

	var err error
	if len(dropped) > 0 {
		err = a.file.Delete(dropped)
	}
	if err == nil && len(records) > 0 {
		err = a.file.Append(records)
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.failed, a.writingSince = err != nil, time.Time{}
	if err != nil {
		return err
	}
	a.dropped = a.dropped[len(dropped):]
	for _, e := range written {
		e.unsaved = nil
	}
	return nil
}
