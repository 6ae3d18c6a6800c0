// Package store keeps data in bbolt files. docs/storage.md gives their formats.
package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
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
	// largest is more than any record, so a longer one is damage.
	largest      = 1 << 20
	lockPatience = time.Second
	// diskPatience is how long starting and stopping wait for the disk.
	diskPatience = 5 * time.Second
)

var (
	metaBucket, dataBucket = []byte("meta"), []byte("data")
	versionKey             = []byte("version")
)

// DefaultFolder returns systemd's state folder, or else the user's.
func DefaultFolder() string {
	if folders := filepath.SplitList(os.Getenv("STATE_DIRECTORY")); len(folders) > 0 {
		return folders[0]
	}
	base := os.Getenv("XDG_STATE_HOME")
	if home, err := os.UserHomeDir(); base == "" && runtime.GOOS == "linux" && err == nil {
		base = filepath.Join(home, ".local", "state")
	} else if base == "" {
		if base, err = os.UserConfigDir(); err != nil {
			base = "/var/lib"
		}
	}
	return filepath.Join(base, "hubd")
}

// damage is an error in a file's content.
type damage struct{ error }

// file is a database that is never written to unless it has been read whole, or is new.
type file struct {
	path string

	mu sync.Mutex
	db atomic.Pointer[bolt.DB] // readers do not wait for mu
	// unread: the disk did not answer when the file was to be checked.
	unread atomic.Bool
	// barred says why the file is not to be written to.
	barred error
}

// openPatiently is open, unless the disk does not answer.
func (f *file) openPatiently(read func(*bolt.Tx) error) error {
	err := patiently(func() error { return f.open(read) })
	if errors.Is(err, errStuck) {
		f.unread.Store(true)
		return fmt.Errorf("%s: %w", f.path, err)
	}
	return err
}

// open has read check the file. A damaged one is set aside and replaced, and is an error all the same.
func (f *file) open(read func(*bolt.Tx) error) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	err := f.inspect(read)
	switch {
	case errors.As(err, &damage{}):
		aside, moveErr := f.setAside()
		if moveErr != nil {
			f.barred = fmt.Errorf("%s is damaged (%w), and cannot be set aside: %w", f.path, err, moveErr)
			return f.barred
		}
		return errors.Join(fmt.Errorf("%s is damaged (%w): it is now %s, and its data is not in use", f.path, err, filepath.Base(aside)), f.connect())
	case errors.Is(err, bolterrors.ErrTimeout):
		f.barred = fmt.Errorf("%s is in use by another hubd: give each its own --state-dir", f.path)
	case err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, syscall.ENOTDIR):
		f.barred = fmt.Errorf("%s is left alone: %w", f.path, err)
	default:
		return f.connect()
	}
	return f.barred
}

func (f *file) inspect(read func(*bolt.Tx) error) error {
	if info, err := os.Stat(f.path); err != nil {
		return err
	} else if !info.Mode().IsRegular() {
		return errors.New("it is not a plain file")
	} else if info.Size() == 0 {
		return damage{errors.New("it is empty")}
	}
	var opened *os.File
	defer func() { _ = opened.Close() }() // after a panic nothing else would
	options := &bolt.Options{ReadOnly: true, Timeout: lockPatience}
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
		info, err := opened.Stat() // under the lock, so that no other hubd has made it grow since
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

// guard turns into an error the panics and memory faults with which bbolt meets a damaged page.
func guard(use func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if reason := recover(); reason != nil {
			err = damage{fmt.Errorf("%.100v", reason)}
		}
	}()
	return use()
}

func (f *file) setAside() (string, error) {
	for n := 1; ; n++ {
		aside := fmt.Sprintf("%s.damaged-%d", f.path, n)
		if _, err := os.Lstat(aside); err != nil {
			return aside, os.Rename(f.path, aside)
		}
	}
}

func (f *file) connect() error {
	_, err := os.Stat(f.path)
	if err != nil {
		err = create(f.path)
	}
	if err == nil {
		err = guard(func() error {
			db, err := bolt.Open(f.path, 0o600, &bolt.Options{Timeout: lockPatience})
			f.db.Store(db)
			return err
		})
	}
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", f.path, err)
	}
	return nil
}

// create gives the file its name only once it is whole, so that a half-made one is never taken for damage.
func create(path string) error {
	folder, draft := filepath.Dir(path), path+".new"
	if err := os.MkdirAll(folder, 0o750); err != nil {
		return err
	}
	_ = os.Remove(draft)
	db, err := bolt.Open(draft, 0o600, &bolt.Options{Timeout: lockPatience})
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
	if err = errors.Join(err, db.Close()); err == nil {
		err = os.Rename(draft, path)
	}
	if parent, openErr := os.Open(folder); openErr == nil {
		_, _ = parent.Sync(), parent.Close() // not every system can sync a folder
	}
	return err
}

// commit follows a change with an empty one. bbolt meets a damaged header by
// falling back, in silence, on the one before, which must lack nothing.
func commit(db *bolt.DB, change func(*bolt.Tx) error) error {
	if err := db.Update(change); err != nil {
		return err
	}
	return db.Update(func(*bolt.Tx) error { return nil })
}

// update returns once the change is on the disk.
func (f *file) update(change func(*bolt.Tx) error) error {
	if f.unread.Load() {
		return fmt.Errorf("%s: %w", f.path, errStuck)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.barred != nil {
		return f.barred
	}
	if f.db.Load() == nil {
		if err := f.connect(); err != nil {
			return err
		}
	}
	err := guard(func() error { return commit(f.db.Load(), change) })
	if err != nil {
		err = fmt.Errorf("cannot write %s: %w", f.path, err)
	}
	if errors.As(err, &damage{}) {
		f.barred = err
		f.db.Store(nil) // it may still hold its own locks
	}
	return err
}

// Close lets go of the file, but does not wait long for a stuck disk.
func (f *file) Close() {
	_ = patiently(func() error {
		f.mu.Lock()
		defer f.mu.Unlock()
		db := f.db.Swap(nil)
		if f.barred = fs.ErrClosed; db == nil {
			return nil
		}
		return db.Close()
	})
}

var errStuck = errors.New("the disk does not answer")

func patiently(use func() error) error {
	done := make(chan error, 1)
	go func() { done <- use() }()
	select {
	case err := <-done:
		return err
	case <-time.After(diskPatience):
		return errStuck
	}
}
