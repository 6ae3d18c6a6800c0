package bus

import "maps"

// Records are values by name.
type Records map[string][]byte

// Memory is what a node keeps while it has no power.
type Memory interface {
	// Load returns all that is kept, without waiting. With an error it returns what it can.
	Load() (Records, error)
	// Store keeps all of the records or none, and may take long. A nil value removes its record.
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
