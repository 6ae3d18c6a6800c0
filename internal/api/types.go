// Package api is the JSON of hubd's HTTP API, and a client for it.
package api

import (
	"cmp"
	"time"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/maskshare"
	"github.com/comm485/comm485/internal/stationwarn"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// Request headers. UserHeader names who makes the request, for the journal. TransferHeader gives the request an
// identifier under which the client can ask for its progress.
const (
	UserHeader     = "Hubd-User"
	TransferHeader = "Hubd-Transfer"
)

// Error is the body of every error response.
type Error struct {
	Error string `json:"error"`
}

// Device is the state of one device. While the hub is lost, Status is "UNKNOWN" and StatusWord is null.
type Device struct {
	Address        messages.Address `json:"address"`
	Class          string           `json:"class" enum:"DeviceClass"`
	Name           string           `json:"name"`
	Zone           string           `json:"zone,omitempty"`
	Guidance       string           `json:"guidance,omitempty"`
	Mimic          string           `json:"mimic,omitempty"`
	State          station.State    `json:"state"`
	Status         string           `json:"status"`
	StatusWord     *uint16          `json:"status_word"`
	Since          time.Time        `json:"since,omitzero"`
	Alarm          bool             `json:"alarm"`
	Fault          bool             `json:"fault"`
	Unacknowledged bool             `json:"unacknowledged"`
	Inhibited      bool             `json:"inhibited"`
	// AlarmCondition is the condition of the device's open alarm record, if it has one.
	AlarmCondition alarm.Condition `json:"alarm_condition,omitempty"`
	// HiddenAlarm is true if the device is inhibited, and its own flags show an alarm.
	HiddenAlarm bool `json:"hidden_alarm,omitempty"`
	// MaskShare is the part of a camera's view that is masked, from 0 to 1. HeavyMask is true from a half.
	MaskShare float64          `json:"mask_share,omitempty"`
	HeavyMask bool             `json:"heavy_mask,omitempty"`
	Warning   string           `json:"warning,omitempty"`
	Listed    bool             `json:"listed"`
	Found     bool             `json:"found"`
	Parent    messages.Address `json:"parent,omitzero"`
	Port      *int             `json:"port,omitempty"`
	Rate      Rate             `json:"rate,omitzero"`
	Ports     []Rate           `json:"ports,omitempty"`
	// Notes are only in the answer to an inhibit or a lift, and say what it has left undone.
	Notes []string `json:"notes,omitempty"`
}

// Rate is an error rate: how many recent requests were sent, and how many of them got no reply.
type Rate struct {
	Sent   uint8 `json:"sent"`
	Errors uint8 `json:"errors"`
}

// DeviceOf converts a station's device to its JSON form, from its status alone. See [DeviceWithRecords].
func DeviceOf(d station.Device) Device {
	out := Device{
		Address: d.Address, Class: d.Address.Class().String(), Name: d.Name, State: d.State(), Status: "UNKNOWN",
		Alarm: d.IsAlarm(), Fault: d.IsFault(), Unacknowledged: d.NeedsOperator(), Inhibited: d.Status.Has(messages.Inhibited),
		Listed: d.Listed, Found: d.Found, Parent: d.Parent, Rate: Rate(d.Rate),
		Zone: d.Zone, Guidance: d.Guidance, Mimic: d.Mimic, MaskShare: d.MaskShare, HeavyMask: d.MaskShare >= maskshare.Heavy,
	}
	out.HiddenAlarm = out.Inhibited && d.Address.IsDetector() && cmp.Or(d.Answer, d.Flags).Has(frame.Alarm)
	if d.Known {
		out.Status, out.StatusWord, out.Since = d.Status.String(), new(uint16(d.Status)), d.Since.UTC().Truncate(time.Millisecond)
	}
	switch {
	case d.Warning != 0:
		out.Warning = d.Warning.String()
	case d.InTrouble():
		out.Warning = stationwarn.Text(stationwarn.AlarmBit)
	case d.HasWarning():
		out.Warning = unreadWarning
	}
	if d.Port >= 0 {
		out.Port = &d.Port
	}
	for _, rate := range d.Ports {
		out.Ports = append(out.Ports, Rate(rate))
	}
	return out
}

// Label gives the form `camera $1201 "Export pump"`.
func (d Device) Label() string { return station.Device{Address: d.Address, Name: d.Name}.Label() }

// Status sums up the network and the server.
type Status struct {
	Online bool `json:"online"`
	// Advice says what to do, if the station will stay offline until a person acts.
	Advice  string           `json:"advice,omitempty"`
	Counts  Counts           `json:"counts"`
	Station messages.Address `json:"station"`
	Version string           `json:"version"`
	// Role is the caller's: viewer, operator or engineer.
	Role string `json:"role" enum:"Role"`
	// User is the caller's account, if it has logged in, and Wall is true if it did so as a wall display.
	User string `json:"user,omitempty"`
	Wall bool   `json:"wall,omitempty"`
	// Operator is true for an operator and for an engineer.
	Operator       bool `json:"operator"`
	Simulated      bool `json:"simulated"`
	JournalFailing bool `json:"journal_failing"`
	// JournalFailure is the cause, while JournalFailing is true.
	JournalFailure string `json:"journal_failure,omitempty"`
	// RegisterFailing is true while the alarm register cannot be written, and RegisterFailure is then the cause.
	RegisterFailing bool   `json:"register_failing"`
	RegisterFailure string `json:"register_failure,omitempty"`
	// Outages are the parts above the bus that are out of service, and are being tried again.
	Outages []Outage `json:"outages,omitempty"`
	// Pair is absent unless the hub is a pair.
	Pair *Pair `json:"pair,omitempty"`
}

// Outage is a server, a gateway or another part of hubd that does not work.
type Outage struct {
	Name string `json:"name"`
	// Cause is the latest failure, with how to mend it.
	Cause string    `json:"cause"`
	Since time.Time `json:"since"`
}

// Counts is the JSON form of [station.Counts].
type Counts struct {
	Devices        int `json:"devices"`
	Alarms         int `json:"alarms"`
	Faults         int `json:"faults"`
	Warnings       int `json:"warnings"`
	Inhibited      int `json:"inhibited"`
	Unacknowledged int `json:"unacknowledged"`
}

// Update is a message of the event stream, with the devices that have changed. If Whole is true, it has all devices,
// and replaces every earlier update.
type Update struct {
	Online          bool     `json:"online"`
	Advice          string   `json:"advice,omitempty"`
	Whole           bool     `json:"whole"`
	JournalFailing  bool     `json:"journal_failing"`
	RegisterFailing bool     `json:"register_failing"`
	Devices         []Device `json:"devices"`
}

// Seen is a status that an operator was shown, and acknowledges.
type Seen struct {
	Address    messages.Address `json:"address"`
	StatusWord uint16           `json:"status_word"`
}

// Acknowledged is the answer to an acknowledgement.
type Acknowledged struct {
	Acknowledged []Seen `json:"acknowledged"`
	// Unshown has the records that were acknowledged although no status word showed them, such as an ended alarm.
	Unshown []Alarm `json:"unshown,omitempty"`
	// NotStored is as in [Outcome].
	NotStored bool `json:"not_stored,omitempty"`
}
