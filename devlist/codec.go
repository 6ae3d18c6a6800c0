package devlist

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/comm485/comm485/internal/text"
	"github.com/comm485/comm485/messages"
)

const (
	countSize = 4
	entrySize = 16
	// inhibitBit is a spare bit of each entry's VideoRoute, in which the hub keeps the device's inhibit.
	inhibitBit VideoRoute = 1 << 23
	// codedRoute is the size of one of a switcher's routes in the string table.
	codedRoute = 5
)

// entry is one device as it is stored: the DEVICE structure of §4.2.5. Name and Mimic are offsets into the string
// table, and so is a switcher's Video.
type entry struct {
	Address             messages.Address
	Name, Mimic, Subnet uint16
	Video               VideoRoute
	Relay               RelayRoute
}

func checkSize(size int) error {
	if size > messages.MaxObject {
		return fmt.Errorf("the list takes %d bytes, and the format's limit is %d: each device takes %d, and its name", size, messages.MaxObject, entrySize)
	}
	return nil
}

// Bytes returns the list as it is stored. It fails if Check does, or if the list is too big for the format.
func (l *List) Bytes() ([]byte, error) {
	if err := l.Check(); err != nil {
		return nil, err
	}
	table, refs := []byte{0}, map[string]int{"": 0}
	intern := func(s string) uint16 {
		if _, known := refs[s]; !known {
			refs[s], table = len(table), append(append(table, s...), 0)
		}
		return uint16(refs[s])
	}
	entries := make([]entry, len(l.Devices))
	for i, d := range l.Devices {
		e := entry{d.Address, intern(encodeName(d.Name)), intern(encodeName(d.Mimic)), d.Subnet, d.Video[0] &^ inhibitBit, d.Relay}
		if d.isSwitcher() {
			e.Video = VideoRoute(intern(encodeOutputs(d.Video)))
		}
		if d.Inhibited {
			e.Video |= inhibitBit
		}
		entries[i] = e
	}
	body, err := binary.Append(binary.LittleEndian.AppendUint32(nil, uint32(len(entries))), binary.LittleEndian, entries)
	data := messages.Object{Header: l.Header, Data: append(body, table...)}.Bytes()
	err = errors.Join(err, checkSize(len(data)))
	if err != nil {
		return nil, err
	}
	return data, nil
}

// split returns the parts of a stored list. They share its memory.
func split(data []byte) (header messages.VerInfo, entries, table []byte, err error) {
	object, err := messages.ParseObject(data)
	err = errors.Join(err, checkSize(len(data)))
	if err != nil {
		return header, nil, nil, err
	}
	if len(object.Data) < countSize {
		return header, nil, nil, errors.New("the list ends before its count of devices")
	}
	count, rest := int(binary.LittleEndian.Uint16(object.Data)), object.Data[countSize:]
	if len(rest) < count*entrySize {
		return header, nil, nil, fmt.Errorf("the list claims %d devices, and has room for %d", count, len(rest)/entrySize)
	}
	return object.Header, rest[:count*entrySize], rest[count*entrySize:], nil
}

// Parse reads a stored list. It does not call Check, so the entries may be illegal.
func Parse(data []byte) (*List, error) {
	header, coded, table, err := split(data)
	if err != nil {
		return nil, err
	}
	entries := make([]entry, len(coded)/entrySize)
	if _, err := binary.Decode(coded, binary.LittleEndian, entries); err != nil {
		return nil, err
	}
	list := &List{Header: header}
	for _, e := range entries {
		d, err := e.device(table)
		if err != nil {
			return nil, fmt.Errorf("%v: %w", e.Address, err)
		}
		list.Devices = append(list.Devices, d)
	}
	return list, nil
}

// device decodes an entry, with its strings from table.
func (e entry) device(table []byte) (d Device, err error) {
	lookUp := func(ref uint16) []byte {
		if ref > 0 && int(ref) >= len(table) {
			err = fmt.Errorf("it refers to byte %d of a string table of %d", ref, len(table))
			return nil
		}
		s, _, _ := bytes.Cut(table[ref:min(len(table), int(ref)+maxName+1)], []byte{0})
		return s
	}
	d = Device{
		Address: e.Address, Name: text.FromLegacy(lookUp(e.Name)), Mimic: text.FromLegacy(lookUp(e.Mimic)),
		Subnet: e.Subnet, Relay: e.Relay, Inhibited: e.Video&inhibitBit != 0,
	}
	if !d.isSwitcher() {
		d.Video[0] = e.Video &^ inhibitBit
	} else if coded := lookUp(uint16(e.Video)); len(coded) >= codedRoute*len(d.Video) {
		d.Video = decodeOutputs(coded)
	} else if uint16(e.Video) != 0 && err == nil {
		err = errors.New("its video routes are cut short")
	}
	return d, err
}

// WithInhibits returns a copy of a stored list in which only the inhibit bits have changed.
func WithInhibits(data []byte, inhibited func(messages.Address) bool) []byte {
	const videoAt = 8
	data = bytes.Clone(data)
	_, entries, _, _ := split(data)
	for ; len(entries) > 0; entries = entries[entrySize:] {
		video := VideoRoute(binary.LittleEndian.Uint32(entries[videoAt:])) &^ inhibitBit
		if inhibited(messages.Address(binary.LittleEndian.Uint16(entries))) {
			video |= inhibitBit
		}
		binary.LittleEndian.PutUint32(entries[videoAt:], uint32(video))
	}
	return data
}

// encodeOutputs encodes a switcher's four routes as a string for the string table (appendix C). A string cannot contain
// NUL, so every byte gets its top bit set, and the true top bits go in an extra byte before each route.
func encodeOutputs(routes Outputs) string {
	var coded []byte
	for _, route := range routes {
		group := [codedRoute]byte{0x80}
		for i := range 4 {
			b := byte(route >> (8 * i))
			group[0], group[1+i] = group[0]|b>>7<<i, b|0x80
		}
		coded = append(coded, group[:]...)
	}
	return string(coded)
}

// decodeOutputs reverses encodeOutputs.
func decodeOutputs(coded []byte) (routes Outputs) {
	for output := range routes {
		group := coded[output*codedRoute:]
		for i := range 4 {
			routes[output] |= VideoRoute(group[1+i]&0x7F|group[0]>>i<<7) << (8 * i)
		}
	}
	return routes
}

// encodeName encodes a name in Windows-1252, which MEL's displays are assumed to use, or in UTF-8 if that is
// impossible.
func encodeName(name string) string { return string(text.Legacy(name)) }
