package alarm

import (
	"cmp"
	"errors"
	"time"

	"github.com/comm485/comm485/messages"
)

// Errors of an operator's action.
var (
	ErrNoRecord = errors.New("no such open record")
	ErrNotLost  = errors.New("only a lost record can be reset")
)

// nobody stands in for a missing name, since a record without one is unacknowledged.
const nobody = "an operator"

// Acknowledge marks a record as acknowledged, and returns it as it then is. If
// it was acknowledged already, the first acknowledgement stands.
func (r *Register) Acknowledge(now time.Time, id ID, by, note string) (Record, error) {
	e := r.byID[id]
	if e == nil {
		return Record{}, ErrNoRecord
	}
	if err := CheckNote(note); err != nil {
		return Record{}, err
	}
	r.update(e, func() { e.acknowledge(Ack{By: cmp.Or(by, nobody), At: now, Note: note}) })
	return e.shown(), nil
}

// Reset ends a lost record on an operator's word, and returns it as it then is.
// It does not acknowledge it. If the cause is seen again, it calls again.
func (r *Register) Reset(now time.Time, id ID) (Record, error) {
	e := r.byID[id]
	if e == nil {
		return Record{}, ErrNoRecord
	}
	if e.shown().Condition != Lost {
		return e.shown(), ErrNotLost
	}
	r.update(e, func() {
		e.end(now)
		e.Calling = e.Calling && !e.unseen
	})
	return e.shown(), nil
}

// Forget says that a person has taken an absent device off the site. Its
// failure and its warning close. Its alarm ends, and stays if it is unacknowledged.
func (r *Register) Forget(now time.Time, address messages.Address, by string) {
	r.setKnown(address, false)
	r.updateDevice(address, func(e *entry) {
		e.end(now)
		e.Calling = false
		if e.Kind != Alarm {
			e.acknowledge(Ack{By: cmp.Or(by, nobody), At: now})
		}
	})
}
