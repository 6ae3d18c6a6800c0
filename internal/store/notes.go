package store

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"

	bolt "go.etcd.io/bbolt"

	"github.com/comm485/comm485/bus"
)

// Notes are keys of the bucket meta, which a hubd that keeps none passes over.
var notePrefix, notesDigestKey = []byte("note/"), []byte("notes")

// Notes returns what [Memory.StoreWithNotes] had stored beside the records when the file was opened. Notes that fail
// their checksum are no damage to the records, and are left out.
func (m *Memory) Notes() bus.Records { return maps.Clone(m.notes) }

// StoreWithNotes is Store, and changes the notes in the same transaction.
func (m *Memory) StoreWithNotes(records, notes bus.Records) error {
	return m.update(func(tx *bolt.Tx) error {
		meta := tx.Bucket(metaBucket)
		err := putRecords(tx, records)
		if found, digest := readNotes(tx); !bytes.Equal(digest, meta.Get(notesDigestKey)) {
			for name := range found { // A new checksum must not vouch for them.
				err = errors.Join(err, meta.Delete(noteKey(name)))
			}
		}
		for name, value := range notes {
			err = errors.Join(err, put(meta, noteKey(name), value))
		}
		_, digest := readNotes(tx)
		return errors.Join(err, meta.Put(notesDigestKey, digest))
	})
}

func noteKey(name string) []byte { return append(bytes.Clone(notePrefix), name...) }

func readNotes(tx *bolt.Tx) (bus.Records, []byte) {
	notes, digest := bus.Records{}, sha256.New()
	cursor := tx.Bucket(metaBucket).Cursor()
	for key, value := cursor.Seek(notePrefix); bytes.HasPrefix(key, notePrefix) && len(key)+len(value) <= maxRecordSize; key, value = cursor.Next() {
		notes[string(key[len(notePrefix):])] = bytes.Clone(value)
		fmt.Fprintf(digest, "%q %x\n", key, value)
	}
	return notes, digest.Sum(nil)
}

func soundNotes(tx *bolt.Tx) bus.Records {
	if notes, digest := readNotes(tx); bytes.Equal(digest, tx.Bucket(metaBucket).Get(notesDigestKey)) {
		return notes
	}
	return nil
}
