package netlinx

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/internal/text"
	"github.com/comm485/comm485/messages"
)

// Format is one of the two forms.
type Format string

// The formats, by their names in the API and on the command line.
const (
	Binary Format = "netlinx-binary"
	XML    Format = "netlinx-xml"
)

// Row is one device of the table.
type Row struct {
	devlist.Device
	Status messages.Status
}

// field is one of the structure's. docs/gateways.md declares it for NetLinx.
type field struct {
	name  string
	write func(Row) value
	read  func(*Row, value) error
}

func word[T ~uint16](name string, of func(*Row) *T) field {
	return field{name, func(r Row) value { return number(integer, uint64(*of(&r))) }, func(r *Row, v value) error {
		n, err := v.whole(math.MaxUint16)
		*of(r) = T(n)
		return err
	}}
}

func line(name string, write func(Row) string, read func(*Row, string) error) field {
	return field{name, func(r Row) value { return chars(text.Legacy(write(r))) }, func(r *Row, v value) error {
		data, err := v.characters()
		return cmp.Or(err, read(r, text.FromLegacy(data)))
	}}
}

const inhibitedField = "inhibited"

var fields = []field{
	word("address", func(r *Row) *messages.Address { return &r.Address }),
	word("status", func(r *Row) *messages.Status { return &r.Status }),
	line("name", func(r Row) string { return r.Name }, func(r *Row, s string) error { r.Name = s; return nil }),
	{inhibitedField, func(r Row) value { return number(char, map[bool]uint64{true: 1}[r.Inhibited]) }, func(r *Row, v value) error {
		n, err := v.whole(1)
		r.Inhibited = n == 1
		return err
	}},
	line("video", func(r Row) string { return r.Video.String() }, func(r *Row, s string) error { return r.Video.UnmarshalText([]byte(s)) }),
	line("relay", func(r Row) string { return r.Relay.String() }, func(r *Row, s string) error { return r.Relay.UnmarshalText([]byte(s)) }),
	line("mimic", func(r Row) string { return r.Mimic }, func(r *Row, s string) error { r.Mimic = s; return nil }),
	word("subnet", func(r *Row) *uint16 { return &r.Subnet }),
}

func (v value) whole(most uint64) (uint64, error) {
	n, err := strconv.ParseUint(v.decimal(), 10, 64)
	if v.kind != scalar || err != nil || n > most {
		return 0, fmt.Errorf("it is not a whole number from 0 to %d", most)
	}
	return n, nil
}

// characters also takes an array whose elements are given one by one.
func (v value) characters() (data []byte, err error) {
	if v.kind == packed && v.scalarType.width == 1 {
		return v.data, nil
	}
	for _, item := range v.items {
		n, notCharacter := item.whole(math.MaxUint8)
		data, err = append(data, byte(n)), cmp.Or(err, notCharacter)
	}
	if v.kind != array || err != nil {
		return nil, errors.New("it is not an array of CHAR")
	}
	return data, nil
}

// Write returns rows as an array of structures.
func Write(format Format, rows []Row) []byte {
	table := value{kind: array}
	for _, row := range rows {
		element := value{kind: structure}
		for _, f := range fields {
			v := f.write(row)
			v.name = f.name
			element.items = append(element.items, v)
		}
		table.items = append(table.items, element)
	}
	if format == XML {
		return appendXML(nil, table, 0)
	}
	return appendBinary(nil, table)
}

// FormatOf tells a file's format by its start. It is empty for any other file.
func FormatOf(data []byte) Format {
	if len(data) > 1 && (data[0] == beginArray && data[1] == 0 || data[0] == beginStruct && data[1] >= firstScalar && data[1] <= skip) {
		return Binary
	} else if bytes.HasPrefix(bytes.TrimLeft(data, " \t\r\n\x00\xEF\xBB\xBF\xFE\xFF"), []byte("<")) {
		return XML
	}
	return ""
}

// Table is what a file held.
type Table struct {
	Devices []devlist.Device
	// HasInhibits is false if no structure says whether its device is inhibited.
	HasInhibits bool
	// Ignored names the fields of XML that are not the table's.
	Ignored []string
}

// Read takes either format. It leaves out structures with nothing in them, as a controller's array has past its last device.
func Read(data []byte) (table Table, err error) {
	var all value
	if len(data) > MaxSize {
		return table, fmt.Errorf("the file is larger than the limit of %d MiB", MaxSize>>20)
	} else if FormatOf(data) == Binary {
		all, err = parseBinary(data)
	} else if data, err = text.Read(bytes.NewReader(data), MaxSize); err == nil {
		all, err = parseXML(data)
	}
	if err == nil && all.kind != array {
		err = errors.New("the NetLinx variable is not an array of structures")
	}
	for i := 0; i < len(all.items) && err == nil; i++ {
		if err = table.add(all.items[i]); err != nil {
			err = fmt.Errorf("element %d: %w", i+1, err)
		}
	}
	return table, err
}

func (t *Table) add(element value) error {
	if element.kind != structure && element.kind != skipped {
		return errors.New("it is not a structure")
	}
	var row Row
	for i, v := range element.items {
		if name := strings.TrimSpace(v.name); name != "" {
			if i = slices.IndexFunc(fields, func(f field) bool { return strings.EqualFold(f.name, name) }); i < 0 && !slices.Contains(t.Ignored, name) && len(t.Ignored) < len(fields) {
				t.Ignored = append(t.Ignored, name)
			}
		} else if i >= len(fields) {
			return fmt.Errorf("it has more than the table's %d fields", len(fields))
		}
		if i < 0 || v.kind == skipped {
			continue
		} else if err := fields[i].read(&row, v); err != nil {
			return fmt.Errorf("%s: %w", fields[i].name, err)
		}
		t.HasInhibits = t.HasInhibits || fields[i].name == inhibitedField
	}
	if row == (Row{}) && t.Ignored == nil {
		return nil
	}
	t.Devices = append(t.Devices, row.Device)
	return row.Check()
}
