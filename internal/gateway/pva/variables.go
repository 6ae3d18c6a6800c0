package pva

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/internal/register"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// variable identifies a channel: the named one of a device, or if device is zero, the summary with that name.
type variable struct {
	device messages.Address
	name   string
}

const tableName, onlineName, activeName, memberName = "devices", "online", "active", "member"

// pairNames returns the names that only a pair has.
func (s *server) pairNames() []string {
	if !s.seat.IsPair() {
		return nil
	}
	return []string{activeName, memberName}
}

// counts maps the name of each count to its value, and to the severity that it has while it is not zero.
var counts = map[string]struct {
	of       func(station.Counts) int
	severity severity
}{
	"alarms":         {func(c station.Counts) int { return c.Alarms }, major},
	"faults":         {func(c station.Counts) int { return c.Faults }, major},
	"unacknowledged": {func(c station.Counts) int { return c.Unacknowledged }, minor},
	"warnings":       {func(c station.Counts) int { return c.Warnings }, minor},
	"inhibited":      {func(c station.Counts) int { return c.Inhibited }, minor},
}

// deviceVariables maps the last part of the name of each of a device's channels to the function that reads it.
var deviceVariables = map[string]func(register.Device) reading{
	"status": readStatus, "alarm": readAlarm, "unacknowledged": readUnacknowledged,
}

func (s *server) lookUp(channel string) (v variable, exists bool) {
	name, hasPrefix := strings.CutPrefix(channel, s.prefix+":")
	if digits, suffix, _ := strings.Cut(name, ":"); hasPrefix && deviceVariables[suffix] != nil && len(digits) == 4 {
		address, err := strconv.ParseUint(digits, 16, 16)
		return variable{messages.Address(address), suffix}, err == nil && s.devices.has(messages.Address(address))
	}
	_, isCount := counts[name]
	return variable{name: name}, hasPrefix && (isCount || name == tableName || name == onlineName || slices.Contains(s.pairNames(), name))
}

type severity int64

const (
	noAlarm severity = iota
	minor
	major
	invalid
)

// reading is a variable's value at one moment.
type reading struct {
	// id names the normative type, and members are those of its members that come before alarm and timeStamp.
	id       string
	members  []named
	severity severity
	message  string
	at       time.Time
}

const hubLost = "the hub is lost"

func (r reading) value() value {
	const statusDevice, statusDriver = 1, 2
	status := int64(0)
	if r.message == hubLost {
		status = statusDriver
	} else if r.severity != noAlarm {
		status = statusDevice
	}
	return structure("epics:nt/"+r.id+":1.0", append(slices.Clip(r.members),
		named{"alarm", structure("alarm_t",
			named{"severity", integer(codeInt32, int64(r.severity))}, named{"status", integer(codeInt32, status)}, named{"message", text(r.message)})},
		named{"timeStamp", structure("time_t",
			named{"secondsPastEpoch", integer(codeInt64, r.at.Unix())}, named{"nanoseconds", integer(codeInt32, int64(r.at.Nanosecond()))}, named{"userTag", integer(codeInt32, 0)})},
	)...)
}

// fingerprint returns a hash of the reading without its time, so that a reading in which only the time has changed is
// not sent.
func (r reading) fingerprint() [sha256.Size]byte {
	r.at = time.Time{}
	e := encoder{order: binary.LittleEndian}
	e.value(r.value())
	return sha256.Sum256(e.data)
}

func enumeration(index int, choices []string) named {
	return named{"value", structure("enum_t", named{"index", integer(codeInt32, int64(index))}, named{"choices", texts(choices)})}
}

func severityOf(d station.Device) severity {
	base := messages.Status(gateway.StatusIndex(d))
	switch {
	case base == messages.Inactive || base == messages.Failure:
		return invalid
	case d.IsAlarm():
		return major
	case d.HasWarning() || d.InTrouble() || d.Status.Has(messages.Inhibited):
		return minor
	}
	return noAlarm
}

func readStatus(d register.Device) reading {
	r := deviceReading(d, gateway.StatusIndex(d.Device), gateway.StatusNames())
	r.severity = severityOf(d.Device)
	if !d.Known {
		return r
	}
	r.at = d.Since
	if d.State() != station.StateNormal {
		r.message = string(d.State())
	}
	if d.Alarm && d.Condition == alarm.Lost {
		r.message += ", with a lost alarm"
	}
	return r
}

// readAlarm reads the condition of a device's alarm. A lost alarm is major, although the device's status is invalid. A
// dead device with no alarm is invalid, so that it never looks healthy.
func readAlarm(d register.Device) reading {
	r := deviceReading(d, gateway.ConditionIndex(d.Condition), gateway.ConditionNames())
	switch {
	case !d.Known:
	case d.Alarm:
		r.severity, r.message = major, string(d.Condition)
	case severityOf(d.Device) == invalid:
		r.severity, r.message = invalid, string(d.State())
	case d.Condition != "":
		r.severity, r.message = minor, string(d.Condition)
	}
	return r
}

func readUnacknowledged(d register.Device) reading {
	r := deviceReading(d, boolIndex[d.Unacknowledged], []string{"NO", "YES"})
	if d.Known && d.Unacknowledged {
		r.severity, r.message = minor, "unacknowledged"
	}
	return r
}

var boolIndex = map[bool]int{false: 0, true: 1}

// deviceReading returns an enumeration that describes a device. It is invalid while the hub is lost.
func deviceReading(d register.Device, index int, choices []string) reading {
	r := reading{id: "NTEnum", members: []named{enumeration(index, choices), {"descriptor", text(d.Label())}}, at: time.Now()}
	if !d.Known {
		r.severity, r.message = invalid, hubLost
	}
	return r
}

func (s *server) readSummary(name string, snapshot register.Snapshot) (r reading) {
	switch name {
	case tableName:
		r = reading{id: "NTTable", members: table(snapshot.Devices)}
	case onlineName:
		r = reading{id: "NTEnum", members: []named{enumeration(boolIndex[snapshot.Online], []string{"LOST", "ONLINE"})}}
	case activeName:
		r = reading{id: "NTEnum", members: []named{enumeration(int(s.seat.Active), gateway.MemberNames())}}
	case memberName:
		r = reading{id: "NTEnum", members: []named{enumeration(int(s.seat.This), gateway.MemberNames())}}
	default:
		count := counts[name].of(snapshot.Counts)
		r = (reading{id: "NTScalar", members: []named{{"value", integer(codeInt32, int64(count))}}})
		if count > 0 {
			r.severity, r.message = counts[name].severity, name
		}
	}
	r.at = time.Now()
	if !snapshot.Online {
		r.severity, r.message = invalid, hubLost
	}
	return r
}

// tableColumns are the columns of the device table. Clients may use their positions, so new ones go at the end.
var tableColumns = []struct {
	label string
	code  code
	cell  func(register.Device) value
}{
	{"address", codeString, func(d register.Device) value { return text(gateway.Hex(d.Address)) }},
	{"class", codeString, func(d register.Device) value { return text(d.Address.Class().String()) }},
	{"name", codeString, func(d register.Device) value { return text(d.Name) }},
	{"state", codeString, func(d register.Device) value { return text(string(d.State())) }},
	{"status", codeString, func(d register.Device) value { return text(api.DeviceOf(d.Device).Status) }},
	{"severity", codeInt32, func(d register.Device) value { return integer(codeInt32, int64(severityOf(d.Device))) }},
	{"condition", codeString, func(d register.Device) value { return text(string(d.Condition)) }},
	{"unacknowledged", codeInt32, func(d register.Device) value { return integer(codeInt32, int64(boolIndex[d.Unacknowledged])) }},
}

func table(devices []register.Device) []named {
	var labels []string
	var columns []named
	for _, column := range tableColumns {
		cells := make([]value, len(devices))
		for i, d := range devices {
			cells[i] = column.cell(d)
		}
		labels = append(labels, column.label)
		columns = append(columns, named{column.label, array(column.code, cells)})
	}
	return []named{{"labels", texts(labels)}, {"value", structure("", columns...)}}
}

func (s *server) read(v variable) reading {
	if v.device == 0 {
		return s.readSummary(v.name, s.alarms.Snapshot())
	}
	d, _ := s.alarms.Device(v.device)
	return deviceVariables[v.name](d)
}
