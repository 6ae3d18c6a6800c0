// Package alarm is the alarm register: a record of each alarm, failure and
// warning, which stays open until it has ended and a person has acknowledged it.
// docs/alarms.md gives the rules as an operator sees them.
//
// Nothing here has a goroutine, a clock or I/O. Package register feeds a
// [Register] from a station, and writes what its [Keeper] asks for.
package alarm

import (
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/comm485/comm485/messages"
)

// ID names a record. Later records have larger ids, whatever the clock did, and none is used twice.
type ID uint64

// Kind is what a record is about. A device has at most one open record of each kind.
type Kind string

// The kinds of record.
const (
	Alarm   Kind = "alarm"
	Failure Kind = "failure"
	Warning Kind = "warning"
	// Overdue is an inhibit or a walk test that has outlasted its end.
	Overdue Kind = "overdue"
)

var (
	// kinds are those that follow from a device's status.
	kinds    = [...]Kind{Alarm, Failure, Warning}
	allKinds = [...]Kind{Alarm, Failure, Warning, Overdue}
)

// Condition says whether the cause of a record is still there.
type Condition string

// The conditions.
const (
	Standing Condition = "standing"
	Ended    Condition = "ended"
	// Lost means that the device or the hub went silent first, so that nobody knows.
	Lost Condition = "lost"
)

// AnotherDisplay stands for a person who acted at a display other than this station.
const AnotherDisplay = "another display"

// Record is one alarm, failure or warning. It is a plain value, and its JSON is the stored format.
type Record struct {
	ID      ID               `json:"id"`
	Kind    Kind             `json:"kind"`
	Address messages.Address `json:"address"`
	// Name is the device's last known name.
	Name      string    `json:"name,omitempty"`
	Condition Condition `json:"condition"`
	// Count is how often the cause has come while the record was open: first at Raised, and last at Repeated.
	Count    int       `json:"count"`
	Raised   time.Time `json:"raised"`
	Repeated time.Time `json:"repeated,omitzero"`
	// Ended is zero unless the condition is Ended.
	Ended time.Time `json:"ended,omitzero"`
	// Ack is zero while the record waits for an operator.
	Ack Ack `json:"ack,omitzero"`
	// Warning is the code of a warning, once it has been read.
	Warning messages.Warning `json:"warning,omitempty"`
	// Reason says what is overdue.
	Reason string `json:"reason,omitempty"`
	// Inhibited marks an alarm whose device was inhibited while it still answered.
	Inhibited bool `json:"inhibited,omitempty"`
	// Place is where a failed device was last known to be, so that its failure keeps its cause over a restart.
	Place Place `json:"place,omitzero"`
	// Calling means that the hub's status word last showed the cause as
	// unacknowledged. If the record is acknowledged, the hub is yet to be told.
	Calling bool `json:"calling,omitempty"`
}

// Place is the hub that polls a device, and that hub's port. Hub is zero if it is unknown, and Port is then zero too.
type Place struct {
	Hub messages.Address `json:"hub"`
	// Port is -1 if only the hub is known.
	Port int `json:"port"`
}

// Ack says who acknowledged a record, when, and with what note.
type Ack struct {
	By   string    `json:"by"`
	At   time.Time `json:"at"`
	Note string    `json:"note,omitempty"`
}

// Acknowledged reports whether a person has acknowledged the record.
func (r Record) Acknowledged() bool { return r.Ack.By != "" }

// IsAlarm reports a record that counts as an alarm: one that is standing or
// lost. As on the wire, an inhibit keeps a device's alarm out of the count.
func (r Record) IsAlarm() bool { return r.Kind == Alarm && r.Condition != Ended && !r.Inhibited }

// MaxNote is the most characters in a note.
const MaxNote = 500

// CheckNote refuses a note that is too long, or is not one line of text.
func CheckNote(note string) error {
	switch length := utf8.RuneCountInString(note); {
	case length > MaxNote:
		return fmt.Errorf("the note has %d characters, and may have %d", length, MaxNote)
	case !utf8.ValidString(note):
		return errors.New("the note is not UTF-8 text")
	case strings.ContainsFunc(note, unicode.IsControl):
		return errors.New("the note must be one line, with no control characters")
	}
	return nil
}

// Summary is what the open records say of one device.
type Summary struct {
	// Alarm is true for an alarm that is standing or lost. See [Record.IsAlarm].
	Alarm bool
	// Condition is that of the device's alarm record, or empty if it has none.
	Condition Condition
	// AlarmUnacknowledged is true if that record waits for an operator, and Unacknowledged if any record does.
	AlarmUnacknowledged, Unacknowledged bool
}

// With returns the summary with one more of the device's records counted.
func (s Summary) With(r Record) Summary {
	s.Unacknowledged = s.Unacknowledged || !r.Acknowledged()
	if r.Kind == Alarm {
		s.Alarm, s.Condition, s.AlarmUnacknowledged = r.IsAlarm(), r.Condition, !r.Acknowledged()
	}
	return s
}

// Change is a record as it was shown before and after one step. Before is zero
// for a new record.
type Change struct {
	Before, After Record
	// Closed means that the record has left the register.
	Closed bool
}

// State is all of a register that outlasts a restart.
type State struct {
	// NextID is larger than every id in the state.
	NextID ID
	// Records are the open ones, oldest first. Each has the condition in which the hub last showed it.
	Records []Record
	// Devices are those that have really been there, in order. One that goes missing has failed.
	Devices []messages.Address
}

// Count returns how many devices have an alarm among the records, and how many have a record that waits for an operator.
func Count(records []Record) (alarms, unacknowledged int) {
	waiting := map[messages.Address]bool{}
	for _, record := range records {
		if record.IsAlarm() {
			alarms++
		}
		if !record.Acknowledged() {
			waiting[record.Address] = true
		}
	}
	return alarms, len(waiting)
}

// FirstOut returns the id of the oldest alarm among records, which are oldest first, or zero. An inhibited one is passed over.
func FirstOut(records []Record) ID {
	for _, record := range records {
		if record.Kind == Alarm && !record.Inhibited {
			return record.ID
		}
	}
	return 0
}
