package api

import (
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/messages"
)

// Imported reports an import of a device list, or its undoing: the list's size, notes on the file, and what it changed.
// After a dry run it reports what would change.
type Imported struct {
	Devices     int                `json:"devices"`
	Notes       []string           `json:"notes,omitempty"`
	Inhibited   []messages.Address `json:"inhibited,omitempty"`
	Uninhibited []messages.Address `json:"uninhibited,omitempty"`
	Difference  []ChangeGroup      `json:"difference"`
	// Digest identifies the difference, for the parameter "expect".
	Digest string `json:"digest"`
	DryRun bool   `json:"dry_run,omitempty"`
}

// ChangeGroup is the changes of one kind between two device lists.
type ChangeGroup struct {
	// Kind is vote-lost, vote-moved, vote-gained, inhibited, uninhibited, added, removed, or the name of a column.
	Kind string `json:"kind" enum:"ChangeKind"`
	// Title has the form "3 devices lose their vote".
	Title string `json:"title"`
	// Serious marks a kind that can take protection away.
	Serious bool     `json:"serious"`
	Changes []Change `json:"changes"`
}

// Change is what changes for one device.
type Change struct {
	Address messages.Address `json:"address"`
	From    string           `json:"from,omitempty"`
	To      string           `json:"to,omitempty"`
	InAlarm bool             `json:"in_alarm,omitempty"`
	// Text says all of this, with the device's name.
	Text string `json:"text"`
}

// MaskPreview is an image file as it would be stored as a mask.
type MaskPreview struct {
	// Share is the part of the view that it covers, from 0 to 1.
	Share float64  `json:"share"`
	Heavy bool     `json:"heavy"`
	Notes []string `json:"notes,omitempty"`
	// PNG is the mask in base64.
	PNG string `json:"png"`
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
