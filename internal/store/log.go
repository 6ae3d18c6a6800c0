package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"path/filepath"

	bolt "go.etcd.io/bbolt"
)

// sumSize is the size of the CRC-32 that precedes each record's data.
const sumSize = 4

// Log is a file of numbered records.
type Log struct{ file }

// Record is one entry of a [Log].
type Record struct {
	Number uint64
	Data   []byte
}

// OpenLog opens and checks a log, and returns the number of its last record. The log can be used even if there is an
// error.
func OpenLog(folder, name string) (l *Log, last uint64, err error) {
	l = &Log{file{path: filepath.Join(folder, name)}}
	checked := make(chan uint64, 1)
	err = l.openWithTimeout(func(tx *bolt.Tx) error {
		var last uint64
		err := tx.Bucket(dataBucket).ForEach(func(key, value []byte) error {
			if len(key) != 8 || len(value) < sumSize || len(value) > maxRecordSize || binary.BigEndian.Uint64(key) <= last ||
				binary.BigEndian.Uint32(value) != checksum(key, value[sumSize:]) {
				return fmt.Errorf("the record after number %d is wrong", last)
			}
			last = binary.BigEndian.Uint64(key)
			return nil
		})
		if err == nil {
			checked <- last
		}
		return err
	})
	if len(checked) > 0 {
		last = <-checked
	}
	return l, last, err
}

// checksum covers a record's key as well as its data, so that a damaged record number is noticed too.
func checksum(key, data []byte) uint32 {
	return crc32.Update(crc32.ChecksumIEEE(key), crc32.IEEETable, data)
}

func keyOf(number uint64) []byte { return binary.BigEndian.AppendUint64(nil, number) }

// Append stores records, which must be in ascending order of number.
func (l *Log) Append(records []Record) error {
	return l.update(func(tx *bolt.Tx) error { return appendRecords(tx.Bucket(dataBucket), records) })
}

func appendRecords(bucket *bolt.Bucket, records []Record) (err error) {
	bucket.FillPercent = 1
	for _, r := range records {
		key := keyOf(r.Number)
		err = errors.Join(err, bucket.Put(key, append(binary.BigEndian.AppendUint32(nil, checksum(key, r.Data)), r.Data...)))
	}
	return err
}

// Replace removes every record after a number, and appends others. A crash leaves all of the old ones or all of the new.
func (l *Log) Replace(after uint64, records []Record) error {
	return l.update(func(tx *bolt.Tx) error {
		bucket := tx.Bucket(dataBucket)
		var old [][]byte
		cursor := bucket.Cursor()
		for key, _ := cursor.Seek(keyOf(after + 1)); key != nil; key, _ = cursor.Next() {
			old = append(old, key)
		}
		for _, key := range old {
			if err := bucket.Delete(key); err != nil {
				return err
			}
		}
		return appendRecords(bucket, records)
	})
}

// Delete removes the records with the given numbers.
func (l *Log) Delete(numbers []uint64) error {
	return l.update(func(tx *bolt.Tx) error {
		bucket := tx.Bucket(dataBucket)
		for _, number := range numbers {
			if err := bucket.Delete(keyOf(number)); err != nil {
				return err
			}
		}
		return nil
	})
}

// Scan calls visit for each record after number from, or if backwards is true for each before it, until visit returns
// false. A record's Data is valid only during that call.
func (l *Log) Scan(from uint64, backwards bool, visit func(Record) bool) error {
	db := l.db.Load()
	if db == nil {
		return nil
	}
	return guard(func() error {
		return db.View(func(tx *bolt.Tx) error {
			cursor := tx.Bucket(dataBucket).Cursor()
			key, value := cursor.Seek(keyOf(from))
			step := cursor.Next
			if backwards {
				step = cursor.Prev
				if key == nil {
					key, value = cursor.Last()
				}
			}
			for ; key != nil; key, value = step() {
				number := binary.BigEndian.Uint64(key)
				if number != from && number < from == backwards && !visit(Record{number, value[sumSize:]}) {
					break
				}
			}
			return nil
		})
	})
}
