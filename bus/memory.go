package bus

import "maps"

// Records are stored values, by name.
type Records map[string][]byte

// Memory is a node's non-volatile storage.
type Memory interface {
	// Load returns every record, and must not block. With an error it returns those that it could read.
	Load() (Records, error)
	// Store writes all of the records or none, and may block. A nil value deletes its record.
	Store(Records) error
}

// Load makes Records a [Memory] that lasts as long as the process.
func (r Records) Load() (Records, error) { return maps.Clone(r), nil }

// Store implements [Memory].
func (r Records) Store(changes Records) error {
	maps.Copy(r, changes)
	maps.DeleteFunc(r, func(_ string, value []byte) bool { return value == nil })
	return nil
}
