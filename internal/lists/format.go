package lists

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/messages"
)

// The state is stored as gzipped JSON, cut into records named part-0, part-1 and so on. docs/formats.md describes it.
const (
	format     = 1
	formatName = "format"
	partSize   = 512 << 10
	// maxParts is more than the largest state needs, which is three lists that do not compress.
	maxParts = 64
)

var errNewerFormat = errors.New("it was written by a newer hubd, and is left alone")

// state is all that the service stores.
type state struct {
	// Details are what the master does not hold of the present list.
	Details []row `json:"details,omitempty"`
	Undo    *undo `json:"undo,omitempty"`
	// Pending is written before the master is, so that a crash between the two writes loses nothing.
	Pending *pending `json:"pending,omitempty"`
}

// undo is the list that the last change replaced.
type undo struct {
	Rows []row `json:"rows"`
	// Inhibits are those that the change set or lifted, with the value that it gave them.
	Inhibits map[messages.Address]bool `json:"inhibits,omitempty"`
}

// pending is a list that is on its way to the master.
type pending struct {
	Rows []row `json:"rows"`
	Undo *undo `json:"undo,omitempty"`
}

// row is the stored form of a [devlist.Device].
type row struct {
	Address   messages.Address `json:"address"`
	Name      string           `json:"name,omitempty"`
	Mimic     string           `json:"mimic,omitempty"`
	Zone      string           `json:"zone,omitempty"`
	Guidance  string           `json:"guidance,omitempty"`
	Subnet    uint16           `json:"subnet,omitempty"`
	Video     [4]uint32        `json:"video,omitzero"`
	Card      messages.Address `json:"card,omitzero"`
	Relay     uint16           `json:"relay,omitempty"`
	Inhibited bool             `json:"inhibited,omitempty"`
}

func rowsOf(devices []devlist.Device) []row {
	rows := make([]row, len(devices))
	for i, d := range devices {
		rows[i] = row{d.Address, d.Name, d.Mimic, d.Zone, d.Guidance, d.Subnet, [4]uint32{}, d.Relay.Card, d.Relay.Relay, d.Inhibited}
		for output, route := range d.Video {
			rows[i].Video[output] = uint32(route)
		}
	}
	return rows
}

func devicesOf(rows []row) []devlist.Device {
	devices := make([]devlist.Device, len(rows))
	for i, r := range rows {
		devices[i] = devlist.Device{
			Address: r.Address, Name: r.Name, Mimic: r.Mimic, Zone: r.Zone, Guidance: r.Guidance, Subnet: r.Subnet,
			Relay: devlist.RelayRoute{Card: r.Card, Relay: r.Relay}, Inhibited: r.Inhibited,
		}
		for output, route := range r.Video {
			devices[i].Video[output] = devlist.VideoRoute(route)
		}
	}
	return devices
}

func (s state) details() []devlist.Details {
	details := make([]devlist.Details, len(s.Details))
	for i, r := range s.Details {
		details[i] = devlist.Details{Address: r.Address, Name: r.Name, Mimic: r.Mimic, Zone: r.Zone, Guidance: r.Guidance}
	}
	return details
}

func (s *state) setDetails(details []devlist.Details) {
	s.Details = make([]row, len(details))
	for i, d := range details {
		s.Details[i] = row{Address: d.Address, Name: d.Name, Mimic: d.Mimic, Zone: d.Zone, Guidance: d.Guidance}
	}
}

func partName(number int) string { return "part-" + strconv.Itoa(number) }

// encode returns the records of a state. Those of unused parts are nil, which deletes them.
func (s state) encode() bus.Records {
	var packed bytes.Buffer
	packer := gzip.NewWriter(&packed)
	_, _ = json.NewEncoder(packer).Encode(s), packer.Close() // Neither can fail for these types and a buffer.
	records := bus.Records{formatName: []byte(strconv.Itoa(format))}
	for number := range maxParts {
		records[partName(number)] = nil
	}
	for number, part := range slices.Collect(slices.Chunk(packed.Bytes(), partSize)) {
		records[partName(number)] = part
	}
	return records
}

func decode(records bus.Records) (s state, err error) {
	if len(records) == 0 {
		return s, nil
	}
	if version, _ := strconv.Atoi(string(records[formatName])); version > format {
		return s, errNewerFormat
	}
	var packed []byte
	for number := range maxParts {
		packed = append(packed, records[partName(number)]...)
	}
	unpacked, err := gzip.NewReader(bytes.NewReader(packed))
	if err == nil {
		err = json.NewDecoder(unpacked).Decode(&s)
	}
	if err != nil {
		return state{}, fmt.Errorf("its records are damaged: %w", err)
	}
	return s, nil
}
