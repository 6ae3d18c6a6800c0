package alarm

import (
	"cmp"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
)

// format is the version of the stored form, which docs/formats.md describes.
const format = 1

// The names under which a state is stored, besides those of its records.
const (
	formatName  = "format"
	nextIDName  = "next-id"
	devicesName = "devices"
)

// largestID keeps ids exact in JavaScript's numbers, with room to go on counting.
const largestID = 1 << 52

var errNewerFormat = errors.New("the alarm register was stored by a newer hubd")

// name is where a record is stored. A device's next record of the same kind replaces it.
func (k key) name() string { return fmt.Sprintf("%s-%04X", k.kind, uint16(k.address)) }

func encodeRecord(record Record) []byte {
	data, _ := json.Marshal(record) // only a year past 9999 could fail
	return data
}

func encodeDevices(devices []messages.Address) []byte {
	data := []byte{}
	for _, address := range devices {
		data = binary.LittleEndian.AppendUint16(data, uint16(address))
	}
	return data
}

// decode returns all that it can read, and the names of the values that it cannot.
func decode(stored bus.Records) (state State, unreadable []string, err error) {
	version, _ := strconv.Atoi(string(stored[formatName]))
	if version > format {
		return State{}, nil, fmt.Errorf("%w: it has format %d, and this one reads format %d", errNewerFormat, version, format)
	}
	ids := map[ID]bool{}
	for _, name := range slices.Sorted(maps.Keys(stored)) {
		value := stored[name]
		var ok bool
		switch name {
		case formatName:
			ok = version == format
		case nextIDName:
			next, err := strconv.ParseUint(string(value), 10, 64)
			ok = err == nil && next <= largestID
			if ok {
				state.NextID = max(state.NextID, ID(next))
			}
		case devicesName:
			state.Devices, ok = decodeDevices(value)
		default:
			var record Record
			ok = json.Unmarshal(value, &record) == nil && record.isSound() && record.key().name() == name && !ids[record.ID]
			if ok {
				ids[record.ID] = true
				state.Records, state.NextID = append(state.Records, record), max(state.NextID, record.ID+1)
			}
		}
		if !ok {
			unreadable = append(unreadable, name)
		}
	}
	slices.SortFunc(state.Records, func(a, b Record) int { return cmp.Compare(a.ID, b.ID) })
	if len(unreadable) > 0 {
		err = fmt.Errorf("%d stored values of the alarm register cannot be read, the first being %.40q", len(unreadable), unreadable[0])
	}
	return state, unreadable, err
}

func decodeDevices(data []byte) (devices []messages.Address, ok bool) {
	if len(data)%2 != 0 {
		return nil, false
	}
	for word := range slices.Chunk(data, 2) {
		devices = append(devices, messages.Address(binary.LittleEndian.Uint16(word)))
	}
	return devices, true
}

func (r Record) isSound() bool {
	return r.ID > 0 && r.ID < largestID && r.Count > 0 &&
		slices.Contains(allKinds[:], r.Kind) && slices.Contains([]Condition{Standing, Ended, Lost}, r.Condition)
}
