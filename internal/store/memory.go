package store

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"

	bolt "go.etcd.io/bbolt"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
)

var digestKey = []byte("digest")

// Memory is the [bus.Memory] of one hub or device.
type Memory struct {
	file
	records, notes bus.Records
	openErr        error
}

// OpenMemory opens the state file of a device, which is named after the address that the device was started with. Load
// returns any error.
func OpenMemory(folder string, device messages.Address) *Memory {
	m := OpenNamed(folder, fmt.Sprintf("%s-%04X.db", strings.ReplaceAll(device.Class().String(), " ", "-"), uint16(device)))
	// The master hub records a loss in its new file. If it was killed before it could, the file that was set aside tells.
	if _, err := os.Stat(m.path + ".damaged-1"); err == nil && device == messages.MasterHub && m.openErr == nil && len(m.records) == 0 {
		m.openErr = fmt.Errorf("%s is empty, since an earlier one was damaged", m.path)
	}
	return m
}

// OpenNamed is OpenMemory for a file of any name.
func OpenNamed(folder, name string) *Memory {
	m := &Memory{file: file{path: filepath.Join(folder, name)}}
	loaded := make(chan [2]bus.Records, 1)
	m.openErr = m.openWithTimeout(func(tx *bolt.Tx) error {
		records, digest := readRecords(tx)
		if !bytes.Equal(digest, tx.Bucket(metaBucket).Get(digestKey)) {
			return errors.New("its checksum is wrong")
		}
		loaded <- [2]bus.Records{records, soundNotes(tx)}
		return nil
	})
	if len(loaded) > 0 {
		found := <-loaded
		m.records, m.notes = found[0], found[1]
	}
	return m
}

// readRecords returns all records and their SHA-256 digest, which is nil if there are none. The digest is needed
// because bbolt has no checksum for data.
func readRecords(tx *bolt.Tx) (bus.Records, []byte) {
	records, digest := bus.Records{}, sha256.New()
	cursor := tx.Bucket(dataBucket).Cursor()
	for name, value := cursor.First(); name != nil; name, value = cursor.Next() {
		if _, twice := records[string(name[:min(len(name), maxRecordSize)])]; twice || len(name)+len(value) > maxRecordSize {
			return nil, []byte("damaged")
		}
		records[string(name)] = append([]byte{}, value...)
		fmt.Fprintf(digest, "%q %x\n", name, value)
	}
	if len(records) == 0 {
		return records, nil
	}
	return records, digest.Sum(nil)
}

// Load implements [bus.Memory]. It returns what was in the file when it was opened.
func (m *Memory) Load() (bus.Records, error) { return maps.Clone(m.records), m.openErr }

// Store implements [bus.Memory].
func (m *Memory) Store(records bus.Records) error {
	return m.update(func(tx *bolt.Tx) error { return putRecords(tx, records) })
}

func putRecords(tx *bolt.Tx, records bus.Records) (err error) {
	for name, value := range records {
		err = errors.Join(err, put(tx.Bucket(dataBucket), []byte(name), value))
	}
	_, digest := readRecords(tx)
	return errors.Join(err, tx.Bucket(metaBucket).Put(digestKey, digest))
}

// put deletes a key whose value is nil.
func put(bucket *bolt.Bucket, key, value []byte) error {
	if value == nil {
		return bucket.Delete(key)
	}
	return bucket.Put(key, value)
}
