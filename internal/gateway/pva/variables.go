package pva

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// variable identifies a channel: the status of a device, or if device is zero, the summary with that name.
type variable struct {
	device messages.Address
	name   string
}

const tableName, onlineName = "devices", "online"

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

func (s *server) lookUp(channel string) (v variable, exists bool) {
	name, hasPrefix := strings.CutPrefix(channel, s.prefix+":")
	if digits, isStatus := strings.CutSuffix(name, ":status"); hasPrefix && isStatus && len(digits) == 4 {
		address, err := strconv.ParseUint(digits, 16, 16)
		_, exists = s.station.Device(messages.Address(address))
		return variable{device: messages.Address(address)}, exists && err == nil
	}
	_, isCount := counts[name]
	return variable{name: name}, hasPrefix && (isCount || name == tableName || name == onlineName)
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
	case d.Status.IsAlarm():
		return major
	case d.HasWarning() || d.Status.Has(messages.Inhibited):
		return minor
	}
	return noAlarm
}

func readStatus(d station.Device) reading {
	r := reading{id: "NTEnum", members: []named{enumeration(gateway.StatusIndex(d), gateway.StatusNames()), {"descriptor", text(d.Label())}}, severity: severityOf(d), at: d.Since}
	if !d.Known {
		r.message, r.at = hubLost, time.Now()
	} else if d.State() != station.StateNormal {
		r.message = string(d.State())
	}
	return r
}

func readSummary(name string, snapshot station.Snapshot) (r reading) {
	switch name {
	case tableName:
		r = reading{id: "NTTable", members: table(snapshot.Devices)}
	case onlineName:
		r = reading{id: "NTEnum", members: []named{enumeration(map[bool]int{true: 1}[snapshot.Online], []string{"LOST", "ONLINE"})}}
	default:
		count := counts[name].of(snapshot.Counts())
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

func table(devices []station.Device) []named {
	labels := []string{"address", "class", "name", "state", "status", "severity"}
	cells := make([][]value, len(labels))
	for _, d := range devices {
		row := []value{text(gateway.Hex(d.Address)), text(d.Address.Class().String()), text(d.Name), text(string(d.State())), text(api.DeviceOf(d).Status), integer(codeInt32, int64(severityOf(d)))}
		for i, cell := range row {
			cells[i] = append(cells[i], cell)
		}
	}
	columns := make([]named, len(labels))
	for i, label := range labels {
		columns[i] = named{label, array(codeString, cells[i])}
	}
	columns[len(columns)-1].value = array(codeInt32, cells[len(columns)-1])
	return []named{{"labels", texts(labels)}, {"value", structure("", columns...)}}
}

func (s *server) read(v variable) reading {
	if v.device == 0 {
		return readSummary(v.name, s.station.Snapshot())
	}
	d, _ := s.station.Device(v.device)
	return readStatus(d)
}
