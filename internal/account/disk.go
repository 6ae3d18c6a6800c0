package account

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"strings"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/await"
	"github.com/comm485/comm485/internal/store"
	"github.com/comm485/comm485/messages"
)

// The keys of the file. docs/formats.md gives their values.
const (
	formatKey, format = "format", "1"
	accountPrefix     = "account-"
	loginPrefix       = "login-"
)

const (
	retryInterval  = 5 * time.Second
	expiryInterval = time.Minute
)

// writes bounds the wear on the disk. A change that has to wait for it is still written before [Book.AwaitStored] gives
// up, unless the disk is slow too.
var writes = allowance{30, 2 * time.Second}

var errSlowDisk = errors.New("the disk is too slow")

// disk tracks how much of a book is stored. The book's lock guards it.
type disk struct {
	memory bus.Memory
	close  func()
	// records are what the memory holds.
	records bus.Records
	// version counts the changes, and stored is the last one that was written.
	version, stored uint64
	// lost is why the file could not be read. leftAlone is set if it must not be written either.
	lost, leftAlone error
	failure         error
	writingSince    time.Time
	// dirty wakes Run, and written is announced after each write.
	dirty   chan struct{}
	written await.Change
}

func (d *disk) touch() {
	d.version++
	select {
	case d.dirty <- struct{}{}:
	default:
	}
}

// Open opens the book of the station at address. With no folder it is kept in memory.
func Open(folder string, address messages.Address, log *slog.Logger) *Book {
	if folder == "" {
		return New(bus.Records{}, log)
	}
	memory := store.OpenNamed(folder, "accounts-"+address.String()[1:]+".db")
	b := New(memory, log)
	b.disk.close = memory.Close
	return b
}

func (b *Book) load(memory bus.Memory) {
	records, err := memory.Load()
	b.disk = disk{memory: memory, close: func() {}, records: maps.Clone(records), dirty: make(chan struct{}, 1)}
	if decodeErr := b.decode(records); decodeErr != nil {
		clear(b.people)
		clear(b.logins)
		b.disk.leftAlone = fmt.Errorf("the file of accounts is left alone: %w", decodeErr)
	}
	b.disk.lost = cmp.Or(b.disk.leftAlone, err)
	if b.disk.lost != nil && len(b.people) == 0 {
		b.log.Warn("accounts: " + b.disk.lost.Error())
	}
}

func (b *Book) decode(records bus.Records) error {
	if given := string(records[formatKey]); len(records) > 0 && given != format {
		return fmt.Errorf("it has format %.10q, and this hubd reads format %s", given, format)
	}
	for name, value := range records {
		if strings.HasPrefix(name, accountPrefix) {
			p := &person{}
			if err := cmp.Or(json.Unmarshal(value, p), p.Check()); err != nil {
				return err
			}
			b.people[keyOf(p.Name)] = p
		}
	}
	for name, value := range records {
		l := &login{usedAt: time.Now()}
		if digest, ok := strings.CutPrefix(name, loginPrefix); ok && json.Unmarshal(value, l) == nil && b.people[l.Account] != nil {
			b.logins[digest] = l
		}
	}
	return nil
}

func (b *Book) encode() bus.Records {
	records := bus.Records{formatKey: []byte(format)}
	for key, p := range b.people {
		records[accountPrefix+key], _ = json.Marshal(p) // Neither type has a value that cannot be encoded.
	}
	for digest, l := range b.logins {
		records[loginPrefix+digest], _ = json.Marshal(l)
	}
	return records
}

// Lost returns why the stored accounts could not be read at the start, or nil.
func (b *Book) Lost() error { return b.disk.lost }

// Problem returns why changes are not reaching the disk, or why the book has no accounts although it may have had some.
func (b *Book) Problem() error {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch {
	case !b.disk.writingSince.IsZero() && time.Since(b.disk.writingSince) >= bus.StorePatience:
		return errSlowDisk
	case b.disk.failure == nil && len(b.people) == 0:
		return b.disk.lost
	}
	return b.disk.failure
}

// AwaitStored waits a few seconds at most for every change so far to be on the disk, and reports whether it is.
func (b *Book) AwaitStored(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, bus.StorePatience)
	defer cancel()
	b.mu.Lock()
	wanted := b.disk.version
	for b.disk.stored < wanted && b.disk.failure == nil && ctx.Err() == nil {
		written := b.disk.written.Next()
		b.mu.Unlock()
		select {
		case <-written:
		case <-ctx.Done():
		}
		b.mu.Lock()
	}
	defer b.mu.Unlock()
	return b.disk.stored >= wanted
}

// Run writes changes and ends idle logins until ctx is done. Then it writes what is left, and closes the file.
func (b *Book) Run(ctx context.Context) {
	defer b.disk.close()
	defer b.write()
	expiry := time.NewTicker(expiryInterval)
	defer expiry.Stop()
	var unusedAt time.Time
	// due is nil unless a write is planned.
	var due <-chan time.Time
	for {
		select {
		case <-ctx.Done():
			return
		case <-expiry.C:
			b.expire(time.Now())
		case <-b.disk.dirty:
			if due == nil {
				due = time.After(writes.wait(time.Now(), unusedAt))
			}
		case <-due:
			due, unusedAt = nil, writes.spend(time.Now(), unusedAt)
			if !b.write() {
				due = time.After(retryInterval)
			}
		}
	}
}

// write stores the records that have changed, and reports whether the disk is up to date.
func (b *Book) write() bool {
	b.mu.Lock()
	d := &b.disk
	if d.stored == d.version {
		b.mu.Unlock()
		return true
	}
	records, version := b.encode(), d.version
	d.writingSince = time.Now()
	b.mu.Unlock()

	err := d.leftAlone
	if err == nil {
		err = d.memory.Store(difference(d.records, records))
	}

	b.mu.Lock()
	wasFailing := d.failure != nil
	d.failure, d.writingSince = err, time.Time{}
	if err == nil {
		d.records, d.stored = records, version
	}
	d.written.Announce()
	b.mu.Unlock()
	if err != nil && !wasFailing {
		b.log.Warn("accounts: " + err.Error())
	}
	return err == nil
}

// difference returns the records that turn before into after. A nil value deletes its key.
func difference(before, after bus.Records) bus.Records {
	changed := maps.Clone(after)
	for name, old := range before {
		if now, kept := after[name]; !kept {
			changed[name] = nil
		} else if bytes.Equal(old, now) {
			delete(changed, name)
		}
	}
	return changed
}
