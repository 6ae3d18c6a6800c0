// Package store keeps data in bbolt files. docs/formats.md gives their formats.
package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime/debug"
	"strconv"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

const (
	formatVersion = 1
	// maxRecordSize is larger than any record that hubd writes, so a longer record means damage.
	maxRecordSize = 1 << 20
	// lockTimeout is how long to wait for another process to release the file.
	lockTimeout = time.Second
	// diskTimeout is how long opening and closing wait for the disk.
	diskTimeout = 5 * time.Second
)

var (
	metaBucket, dataBucket = []byte("meta"), []byte("data")
	versionKey             = []byte("version")
)

// ErrInUse is the cause when another process has a file open.
var ErrInUse = errors.New("in use by another hubd")

// damage marks an error as caused by a file's content, and not by the disk or by permissions.
type damage struct{ error }

// IsDamaged reports whether err was caused by the content of a file.
func IsDamaged(err error) bool { return errors.As(err, &damage{}) }

// file is a bbolt database. It is written only if it is new or has passed a full check, so that a write never makes
// damage worse or overwrites a newer format.
type file struct {
	path string

	mu sync.Mutex
	db atomic.Pointer[bolt.DB] // atomic, so that readers do not wait for a write that holds mu
	// unchecked is set if the check at opening timed out. The file is then never written.
	unchecked atomic.Bool
	// writeErr, if set, is the reason why the file must not be written. Every write returns it.
	writeErr error
}

// openWithTimeout calls open, and gives up if the disk does not answer within diskTimeout.
func (f *file) openWithTimeout(read func(*bolt.Tx) error) error {
	err := withDiskTimeout(func() error { return f.open(read) })
	if errors.Is(err, errStuck) {
		f.unchecked.Store(true)
		return fmt.Errorf("%s: %w", f.path, err)
	}
	return err
}

// open checks the file, with read checking its records, and opens it for writing. A damaged file is renamed and
// replaced by an empty one, and open still returns an error to report that.
func (f *file) open(read func(*bolt.Tx) error) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	err := f.inspect(read)
	switch {
	case errors.As(err, &damage{}):
		aside, moveErr := f.setAside()
		if moveErr != nil {
			f.writeErr = fmt.Errorf("%s is damaged (%w), and cannot be set aside: %w", f.path, err, moveErr)
			return f.writeErr
		}
		return errors.Join(fmt.Errorf("%s is damaged (%w): it is now %s, and its data is not in use", f.path, err, filepath.Base(aside)), f.openForWriting())
	case errors.Is(err, bolterrors.ErrTimeout):
		f.writeErr = fmt.Errorf("%s is %w: give each its own --state-dir", f.path, ErrInUse)
	case err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, syscall.ENOTDIR):
		f.writeErr = fmt.Errorf("%s is left alone: %w", f.path, err)
	default:
		return f.openForWriting()
	}
	return f.writeErr
}

// inspect opens the file read-only, and checks its pages, its format version and, with read, its records.
func (f *file) inspect(read func(*bolt.Tx) error) error {
	if info, err := os.Stat(f.path); err != nil {
		return err
	} else if !info.Mode().IsRegular() {
		return errors.New("it is not a plain file")
	} else if info.Size() == 0 {
		return damage{errors.New("it is empty")}
	}
	var opened *os.File
	defer func() { _ = opened.Close() }() // If bbolt panics, nothing else closes the file.
	options := &bolt.Options{ReadOnly: true, Timeout: lockTimeout}
	options.OpenFile = func(name string, flag int, mode os.FileMode) (_ *os.File, err error) {
		opened, err = os.OpenFile(name, flag, mode)
		return opened, err
	}
	return guard(func() error {
		db, err := bolt.Open(f.path, 0o600, options)
		if errno := syscall.Errno(0); errors.Is(err, bolterrors.ErrTimeout) || errors.As(err, &errno) {
			return err
		} else if err != nil {
			return damage{err}
		}
		defer db.Close()
		// The size is read again under bbolt's lock, since another hubd may have grown the file before that.
		info, err := opened.Stat()
		if err != nil {
			return err
		}
		return db.View(func(tx *bolt.Tx) error {
			if err := checkPages(opened, info.Size(), tx); err != nil {
				return damage{err}
			}
			return readVersioned(tx, read)
		})
	})
}

// readVersioned calls read if the file has a format that this release knows. A newer format is an error, but is not
// damage.
func readVersioned(tx *bolt.Tx, read func(*bolt.Tx) error) error {
	if tx.Bucket(metaBucket) == nil || tx.Bucket(dataBucket) == nil {
		return damage{errors.New("it lacks a bucket")}
	}
	version, err := strconv.Atoi(string(tx.Bucket(metaBucket).Get(versionKey)))
	if err != nil || version < 1 {
		return damage{errors.New("it has no format version")}
	} else if version > formatVersion {
		return fmt.Errorf("it has format %d, and this hubd reads format %d", version, formatVersion)
	}
	if err := read(tx); err != nil {
		return damage{err}
	}
	return nil
}

// guard calls use, and returns any panic or memory fault as a damage error. bbolt reacts to a damaged page in those
// ways.
func guard(use func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if reason := recover(); reason != nil {
			err = damage{fmt.Errorf("%.100v", reason)}
		}
	}()
	return use()
}

// setAside renames the file to the first free name that ends in .damaged-N, and returns that name.
func (f *file) setAside() (string, error) {
	for n := 1; ; n++ {
		aside := fmt.Sprintf("%s.damaged-%d", f.path, n)
		if _, err := os.Lstat(aside); err != nil {
			return aside, os.Rename(f.path, aside)
		}
	}
}

// openForWriting opens the database, and first creates it if it does not exist.
func (f *file) openForWriting() error {
	_, err := os.Stat(f.path)
	if err != nil {
		err = create(f.path)
	}
	if err == nil {
		err = guard(func() error {
			db, err := bolt.Open(f.path, 0o600, &bolt.Options{Timeout: lockTimeout})
			f.db.Store(db)
			return err
		})
	}
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", f.path, err)
	}
	return nil
}

// create builds an empty database under a temporary name and then renames it, so that a crash cannot leave a partial
// file that looks damaged.
func create(path string) error {
	folder, draft := filepath.Dir(path), path+".new"
	if err := os.MkdirAll(folder, 0o750); err != nil {
		return err
	}
	_ = os.Remove(draft)
	db, err := bolt.Open(draft, 0o600, &bolt.Options{Timeout: lockTimeout})
	if err != nil {
		return err
	}
	err = commit(db, func(tx *bolt.Tx) error {
		meta, err := tx.CreateBucket(metaBucket)
		if err != nil {
			return err
		}
		_, err = tx.CreateBucket(dataBucket)
		return errors.Join(err, meta.Put(versionKey, []byte(strconv.Itoa(formatVersion))))
	})
	err = errors.Join(err, db.Close())
	if err == nil {
		err = os.Rename(draft, path)
	}
	if parent, openErr := os.Open(folder); openErr == nil {
		_, _ = parent.Sync(), parent.Close() // Not every system can sync a folder.
	}
	return err
}

// commit writes a change, and then an empty transaction. bbolt keeps two meta pages, and silently uses the older if the
// newer is damaged. The second transaction makes both of them include the change.
func commit(db *bolt.DB, change func(*bolt.Tx) error) error {
	if err := db.Update(change); err != nil {
		return err
	}
	return db.Update(func(*bolt.Tx) error { return nil })
}

// update applies a change, and returns once it is on the disk.
func (f *file) update(change func(*bolt.Tx) error) error {
	if f.unchecked.Load() {
		return fmt.Errorf("%s: %w", f.path, errStuck)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.writeErr != nil {
		return f.writeErr
	}
	if f.db.Load() == nil {
		if err := f.openForWriting(); err != nil {
			return err
		}
	}
	err := guard(func() error { return commit(f.db.Load(), change) })
	if err != nil {
		err = fmt.Errorf("cannot write %s: %w", f.path, err)
	}
	if errors.As(err, &damage{}) {
		f.writeErr = err
		f.db.Store(nil) // After a panic bbolt may still hold its locks, so closing it could block.
	}
	return err
}

// Close closes the file. It gives up after a few seconds if the disk does not answer.
func (f *file) Close() {
	_ = withDiskTimeout(func() error {
		f.mu.Lock()
		defer f.mu.Unlock()
		db := f.db.Swap(nil)
		f.writeErr = fs.ErrClosed
		if db == nil {
			return nil
		}
		return db.Close()
	})
}

var errStuck = errors.New("the disk does not answer")

// withDiskTimeout calls use on another goroutine, and returns errStuck if it takes longer than diskTimeout. A blocked
// system call cannot be interrupted, so the goroutine then runs on until the disk answers.
func withDiskTimeout(use func() error) error {
	done := make(chan error, 1)
	go func() { done <- use() }()
	select {
	case err := <-done:
		return err
	case <-time.After(diskTimeout):
		return errStuck
	}
}
