// Package api is the JSON of hubd's HTTP API, and a client for it.
package api

import (
	"cmp"
	"time"

	"github.com/comm485/comm485/devlist"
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

// Field is a named value of a device's information or settings.
type Field struct {
	Name    string   `json:"name"`
	Value   string   `json:"value"`
	Takes   string   `json:"takes,omitempty"`
	Choices []string `json:"choices,omitempty"`
	// Note says why a setting is unlikely to be meant.
	Note string `json:"note,omitempty"`
}

// Warning is a device's oldest warning. Code 0 means that it has none.
type Warning struct {
	Code uint16 `json:"code"`
	Text string `json:"text"`
}

// Switch is the body of a request that turns something on or off.
type Switch struct {
	On *bool `json:"on"`
}

// Input selects an input of a video switcher. Inputs count from 1, and 0 is the loop-through.
type Input struct {
	Input *uint8 `json:"input"`
}

// Video is the camera on the station's own monitor, if that is known.
type Video struct {
	Shown messages.Address `json:"shown,omitzero"`
}

// Relays lists the energised relays of a card. Relays count from 1.
type Relays struct {
	Energised []int `json:"energised"`
	// NotStored is as in [Outcome].
	NotStored bool `json:"not_stored,omitempty"`
}

// Ping is the round-trip time of a ping.
type Ping struct {
	Milliseconds float64 `json:"milliseconds"`
}

// PingTest is the result of a hub's ping test. Positions counts the corrupt replies by the position of their first
// wrong byte.
type PingTest struct {
	Port       uint8             `json:"port"`
	OK         uint16            `json:"ok"`
	NoReplies  uint16            `json:"no_replies"`
	CRCErrors  uint16            `json:"crc_errors"`
	Underflows uint16            `json:"underflows"`
	Overflows  uint16            `json:"overflows"`
	Restarts   uint16            `json:"restarts"`
	Spurious   uint16            `json:"spurious"`
	UARTErrors uint16            `json:"uart_errors"`
	Positions  map[uint16]uint16 `json:"positions"`
}

// Stats is the error rates of a hub.
type Stats struct {
	Hub      messages.Address `json:"hub"`
	Ports    []Rate           `json:"ports"`
	Children []ChildRate      `json:"children"`
}

// ChildRate is the error rate of a device on a port.
type ChildRate struct {
	Address messages.Address `json:"address"`
	Port    uint8            `json:"port"`
	Rate    Rate             `json:"rate"`
}

// Result is how an update ended for one device.
type Result struct {
	Address messages.Address `json:"address"`
	OK      bool             `json:"ok"`
	Error   string           `json:"error,omitempty"`
}

// Progress is how many bytes of a transfer are done. Total is 0 while it is unknown.
type Progress struct {
	Done  int `json:"done"`
	Total int `json:"total"`
}

// Listed is a row of the master device list.
type Listed struct {
	Address   messages.Address `json:"address"`
	Name      string           `json:"name"`
	Video     string           `json:"video"`
	Relay     string           `json:"relay"`
	Inhibited bool             `json:"inhibited"`
	Mimic     string           `json:"mimic"`
	Subnet    uint16           `json:"subnet"`
	Zone      string           `json:"zone,omitempty"`
	Guidance  string           `json:"guidance,omitempty"`
}

// ListedOf converts a row of the master device list to its JSON form.
func ListedOf(d devlist.Device) Listed {
	return Listed{
		Address: d.Address, Name: d.Name, Video: d.Video.String(), Relay: d.Relay.String(), Inhibited: d.Inhibited,
		Mimic: d.Mimic, Subnet: d.Subnet, Zone: d.Zone, Guidance: d.Guidance,
	}
}
