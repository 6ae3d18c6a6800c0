package site

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/hub/internal/relay"
	"github.com/comm485/comm485/hub/internal/status"
	"github.com/comm485/comm485/hub/internal/topology"
	"github.com/comm485/comm485/messages"
)

const (
	stateRecord  = "state"
	stateVersion = 1
)

// State is what a master hub has learnt, and must still know after a restart.
type State struct {
	Devices []Device
	Votes   []relay.Vote
	// Forgotten has the devices that an operator has dismissed, and that a slave hub may still list as dead.
	Forgotten []messages.Address
	// Lost is set from the loss of an earlier state file until a list is stored or an engineer clears the warning.
	Lost bool
}

// Device is a device that has really been there.
type Device struct {
	Address, Parent messages.Address
	status.Stored
	Twins topology.Twins
}

// These are the layouts on the disk, in little-endian order. docs/formats.md describes them.
type (
	stateHeader struct {
		Version, Bits             uint8
		Devices, Votes, Forgotten uint32
	}
	storedDevice struct {
		Address, Parent messages.Address
		Bits            uint8
	}
	storedVote struct {
		Voter, Card messages.Address
		Relay, Bits uint8
	}
)

func pack(bits ...bool) (packed uint8) {
	for i, set := range bits {
		if set {
			packed |= 1 << i
		}
	}
	return packed
}

func unpack(packed uint8, bits ...*bool) {
	for i, bit := range bits {
		*bit = packed&(1<<i) != 0
	}
}

func (s State) encode() []byte {
	devices, votes := make([]storedDevice, len(s.Devices)), make([]storedVote, len(s.Votes))
	for i, d := range s.Devices {
		devices[i] = storedDevice{d.Address, d.Parent, pack(d.Failed, d.Down, d.AlarmAcked, d.WarningAcked, d.Twins.Exist, d.Twins.Fire)}
	}
	for i, v := range s.Votes {
		votes[i] = storedVote{v.Voter, v.Route.Card, uint8(v.Route.Relay), pack(v.Standing, v.Spent, v.Owed)}
	}
	header := stateHeader{stateVersion, pack(s.Lost), uint32(len(devices)), uint32(len(votes)), uint32(len(s.Forgotten))}
	// Values of fixed size cannot fail.
	data, _ := binary.Append(nil, binary.LittleEndian, header)
	data, _ = binary.Append(data, binary.LittleEndian, devices)
	data, _ = binary.Append(data, binary.LittleEndian, votes)
	data, _ = binary.Append(data, binary.LittleEndian, s.Forgotten)
	return data
}

func parseState(data []byte) (State, error) {
	var header stateHeader
	reader := bytes.NewReader(data)
	if err := binary.Read(reader, binary.LittleEndian, &header); err != nil || header.Version != stateVersion {
		return State{}, fmt.Errorf("the stored state is not of version %d", stateVersion)
	}
	size := int64(header.Devices)*int64(binary.Size(storedDevice{})) + int64(header.Votes)*int64(binary.Size(storedVote{})) + 2*int64(header.Forgotten)
	if size != int64(reader.Len()) {
		return State{}, errors.New("the stored state has the wrong length")
	}
	devices, votes := make([]storedDevice, header.Devices), make([]storedVote, header.Votes)
	s := State{Forgotten: make([]messages.Address, header.Forgotten)}
	// The length has been checked, so these cannot fail.
	_ = binary.Read(reader, binary.LittleEndian, devices)
	_ = binary.Read(reader, binary.LittleEndian, votes)
	_ = binary.Read(reader, binary.LittleEndian, s.Forgotten)
	unpack(header.Bits, &s.Lost)
	for _, stored := range devices {
		d := Device{Address: stored.Address, Parent: stored.Parent}
		unpack(stored.Bits, &d.Failed, &d.Down, &d.AlarmAcked, &d.WarningAcked, &d.Twins.Exist, &d.Twins.Fire)
		if !d.Address.IsDevice() || d.Address == messages.MasterHub || d.Parent.Check(messages.ClassHub) != nil {
			return State{}, fmt.Errorf("the stored state has an impossible device, %v", d.Address)
		}
		s.Devices = append(s.Devices, d)
	}
	for _, stored := range votes {
		v := relay.Vote{Voter: stored.Voter, Route: devlist.RelayRoute{Card: stored.Card, Relay: uint16(stored.Relay)}}
		unpack(stored.Bits, &v.Standing, &v.Spent, &v.Owed)
		if v.Route.Card == 0 || v.Route.Check() != nil {
			return State{}, fmt.Errorf("the stored state has an impossible vote of %v", v.Voter)
		}
		s.Votes = append(s.Votes, v)
	}
	return s, nil
}
