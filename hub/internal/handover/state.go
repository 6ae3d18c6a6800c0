// Package handover is the state that passes between the members of a dual hub: a plain value, the updates that keep the standby's
// copy of it in step, and the cautious merging of two that have diverged.
package handover

import (
	"errors"
	"fmt"
	"hash/crc32"
	"slices"

	"github.com/comm485/comm485/hub/internal/alert"
	"github.com/comm485/comm485/hub/internal/cascade"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/hub/internal/relay"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/hub/internal/site"
	"github.com/comm485/comm485/hub/internal/status"
	"github.com/comm485/comm485/hub/internal/topology"
	"github.com/comm485/comm485/hub/internal/upstream"
	"github.com/comm485/comm485/hub/internal/video"
	"github.com/comm485/comm485/messages"
)

// State is all that a member needs to go on where the other has stopped. It has no times, since the two clocks differ.
// Copies share their slices, so nobody changes one in place.
type State struct {
	Head
	// List is the master device list as it was received.
	List                []byte
	Inhibits, Forgotten []messages.Address
	Warnings            []messages.Warning

	Ports    []port.Carried
	Devices  []topology.CarriedDevice
	Paths    []topology.CarriedPath
	Statuses []status.Carried
	Hubs     []cascade.CarriedHub
	Members  []cascade.CarriedMember

	// Order and Owed are the lists that the hub serves: see [upstream.Link.Carry].
	Order    []messages.Address
	Owed     []messages.ListEntry
	Outboxes []alert.CarriedOutbox
	Alerts   []alert.CarriedAlert
	Votes    []relay.Vote
	// Progress has an element for each vote, or none if it is not known what the cards have been sent.
	Progress []relay.Progress
	Cards    []relay.CarriedCard
	Video    []video.Carried
}

// Head is the part of a [State] that has a fixed size.
type Head struct {
	Self        self.Carried
	Site        site.Carried
	Link        upstream.Carried
	AnyAnswered bool
}

// IsRunning reports whether the hub had finished discovery.
func (s *State) IsRunning() bool { return s.Self.Phase == self.Active || s.Self.Phase == self.Orphaned }

// Stored returns the part that belongs on the disk.
func (s *State) Stored() site.State {
	stored := site.State{Votes: s.Votes, Forgotten: s.Forgotten}
	statuses := s.statusByAddress()
	for _, d := range s.Devices {
		if record := statuses[d.Entry.Device].Stored(); d.Confirmed && (!d.Departed || record.Failed) {
			stored.Devices = append(stored.Devices, site.Device{Address: d.Entry.Device, Parent: d.Entry.Parent, Stored: record, Twins: d.Twins})
		}
	}
	return stored
}

// Digest sums up the part that belongs on the disk.
func (s *State) Digest() uint32 {
	return crc32.ChecksumIEEE(fmt.Append(slices.Clone(s.List), s.Site, s.Inhibits, s.Stored()))
}

func (s *State) statusByAddress() map[messages.Address]status.Carried {
	statuses := make(map[messages.Address]status.Carried, len(s.Statuses))
	for _, record := range s.Statuses {
		statuses[record.Entry.Device] = record
	}
	return statuses
}

var errInconsistent = errors.New("the other member's state contradicts itself")

// Check returns an error unless a hub with so many ports can take up the state. The other member may be another release.
func (s *State) Check(ports int) error {
	if len(s.Ports) != ports {
		return fmt.Errorf("the other member has %d ports, and this one %d", len(s.Ports), ports)
	}
	type place struct {
		device messages.Address
		port   int
	}
	sound := s.Self.Address.Check(messages.ClassHub) == nil && s.Self.Phase <= self.Orphaned && len(s.Devices) <= self.MaxDevices &&
		(len(s.Progress) == 0 || len(s.Progress) == len(s.Votes))
	known, direct, statuses := map[messages.Address]bool{}, map[place]bool{}, s.statusByAddress()
	for _, d := range s.Devices {
		address := d.Entry.Device
		_, hasStatus := statuses[address]
		sound = sound && address.IsDevice() && address != s.Self.Address && !known[address] && hasStatus
		known[address] = true
	}
	for _, path := range s.Paths {
		sound = sound && known[path.Device] && (known[path.Via] || path.Via == 0 && path.Port >= 0 && path.Port < ports)
		direct[place{path.Device, path.Port}] = direct[place{path.Device, path.Port}] || path.Via == 0
	}
	for _, h := range s.Hubs {
		sound = sound && direct[place{h.Hub, h.Port}] && h.Progress <= cascade.Listed
	}
	for _, address := range s.Order {
		sound = sound && known[address]
	}
	for _, o := range s.Outboxes {
		sound = sound && direct[place{o.Display, o.Port}]
	}
	for _, a := range s.Alerts {
		sound = sound && a.Outbox >= alert.Unseen && a.Outbox < len(s.Outboxes)
	}
	for _, vote := range s.Votes {
		sound = sound && vote.Route.Card != 0 && vote.Route.Check() == nil
	}
	if !sound {
		return errInconsistent
	}
	return nil
}
