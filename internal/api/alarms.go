package api

import (
	"time"

	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/register"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// Alarm is one record of the alarm register: an alarm, a failure, a warning, or something overdue.
type Alarm struct {
	ID      alarm.ID         `json:"id"`
	Kind    alarm.Kind       `json:"kind"`
	Address messages.Address `json:"address"`
	Name    string           `json:"name"`
	// Count is how often the cause has come while the record was open: first at Raised, and last at Repeated.
	Raised    time.Time       `json:"raised"`
	Count     int             `json:"count"`
	Repeated  time.Time       `json:"repeated,omitzero"`
	Condition alarm.Condition `json:"condition"`
	Ended     time.Time       `json:"ended,omitzero"`

	Acknowledged   bool      `json:"acknowledged"`
	AcknowledgedBy string    `json:"acknowledged_by,omitempty"`
	AcknowledgedAt time.Time `json:"acknowledged_at,omitzero"`
	Note           string    `json:"note,omitempty"`

	// Warning is the text of a warning.
	Warning string `json:"warning,omitempty"`
	// Reason says what is overdue.
	Reason string `json:"reason,omitempty"`
	// Inhibited marks an alarm that is not counted, because its device was inhibited while it still answered.
	Inhibited bool `json:"inhibited,omitempty"`

	// Only GET /alarms gives the rest. FirstOut marks the oldest open alarm, Cause is the id of the [Cause] that explains
	// a failure, and PictureTaken is when an alarm's [Picture] was grabbed.
	FirstOut     bool      `json:"first_out,omitempty"`
	Cause        alarm.ID  `json:"cause,omitempty"`
	PictureTaken time.Time `json:"picture_taken,omitzero"`
}

// unreadWarning stands in for the text of a warning whose code the station does not have.
const unreadWarning = "a warning that has not been read"

// AlarmOf converts a record to its JSON form.
func AlarmOf(r alarm.Record) Alarm {
	out := Alarm{
		ID: r.ID, Kind: r.Kind, Address: r.Address, Name: r.Name, Reason: r.Reason,
		Raised: r.Raised, Count: r.Count, Repeated: r.Repeated, Condition: r.Condition, Ended: r.Ended,
		Acknowledged: r.Acknowledged(), AcknowledgedBy: r.Ack.By, AcknowledgedAt: r.Ack.At, Note: r.Ack.Note, Inhibited: r.Inhibited,
	}
	if r.Warning != 0 {
		out.Warning = r.Warning.String()
	} else if r.Kind == alarm.Warning {
		out.Warning = unreadWarning
	}
	return out
}

// AlarmsOf converts records to their JSON form. The result is never nil, which JSON would show as null.
func AlarmsOf(records []alarm.Record) []Alarm {
	out := make([]Alarm, len(records))
	for i, record := range records {
		out[i] = AlarmOf(record)
	}
	return out
}

// Label gives the record's device in the form `camera $1201 "Export pump"`.
func (a Alarm) Label() string { return station.Device{Address: a.Address, Name: a.Name}.Label() }

// DeviceWithRecords is [DeviceOf] with what the device's open records add: a
// lost alarm, and whatever has ended without being acknowledged.
func DeviceWithRecords(d register.Device) Device {
	out := DeviceOf(d.Device)
	out.Alarm, out.AlarmCondition, out.Unacknowledged = d.Alarm, d.Condition, d.Unacknowledged
	return out
}

// DevicesOf converts devices to their JSON form.
func DevicesOf(devices []register.Device) []Device {
	out := make([]Device, len(devices))
	for i, d := range devices {
		out[i] = DeviceWithRecords(d)
	}
	return out
}

// AlarmUpdate is a message of the event stream. Alarms are the records that are
// new or have changed, oldest first. If Whole is true, they are all open records.
type AlarmUpdate struct {
	Whole  bool       `json:"whole"`
	Alarms []Alarm    `json:"alarms"`
	Closed []alarm.ID `json:"closed"`
}

// Note is what an operator says about an action on one record. It may be empty.
type Note struct {
	Note string `json:"note,omitempty"`
}

// Selection names the records that an operator was shown, and acknowledges.
type Selection struct {
	IDs  []alarm.ID `json:"ids"`
	Note string     `json:"note,omitempty"`
}

// Outcome is the answer to an action on records.
type Outcome struct {
	// Alarms are the records that the action changed. After forgetting a device, they are those that it leaves behind.
	Alarms []Alarm `json:"alarms"`
	// NotStored means that the action counts, but that the disk failed: a restart may undo it.
	NotStored bool `json:"not_stored,omitempty"`
}
