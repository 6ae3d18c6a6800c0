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

// Format is one of NetLinx's two encodings: binary or XML.
type Format string

// These are the formats, with the names that the API and the command line use.
const (
	Binary Format = "netlinx-binary"
	XML    Format = "netlinx-xml"
)

// Row is one device of the table.
type Row struct {
	devlist.Device
	Status messages.Status
}

// field is one field of the NetLinx structure that holds a device. docs/gateways.md has the structure's declaration.
type field struct {
	name  string
	write func(Row) value
	read  func(*Row, value) error
}

func integerField[T ~uint16](name string, pointerTo func(*Row) *T) field {
	return field{name, func(r Row) value { return number(integer, uint64(*pointerTo(&r))) }, func(r *Row, v value) error {
		n, err := v.unsigned(math.MaxUint16)
		*pointerTo(r) = T(n)
		return err
	}}
}

func textField(name string, write func(Row) string, read func(*Row, string) error) field {
	return field{name, func(r Row) value { return chars(text.Legacy(write(r))) }, func(r *Row, v value) error {
		data, err := v.characters()
		if len(data) > maxText {
			return fmt.Errorf("it is longer than %d bytes", maxText)
		}
		// The specification's strings end with a carriage return, which is no part of a name or a route.
		if bytes.HasSuffix(data, []byte("\r")) || bytes.HasSuffix(data, []byte("\n")) {
			data = bytes.TrimRight(data, " \r\n")
		}
		return cmp.Or(err, read(r, text.FromLegacy(data)))
	}}
}

const inhibitedField = "inhibited"

var fields = []field{
	integerField("address", func(r *Row) *messages.Address { return &r.Address }),
	integerField("status", func(r *Row) *messages.Status { return &r.Status }),
	textField("name", func(r Row) string { return r.Name }, func(r *Row, s string) error { r.Name = s; return nil }),
	{inhibitedField, func(r Row) value { return flag(r.Inhibited) }, func(r *Row, v value) error {
		n, err := v.unsigned(1)
		r.Inhibited = n == 1
		return err
	}},
	textField("video", func(r Row) string { return r.Video.String() }, func(r *Row, s string) error { return r.Video.UnmarshalText([]byte(s)) }),
	textField("relay", func(r Row) string { return r.Relay.String() }, func(r *Row, s string) error { return r.Relay.UnmarshalText([]byte(s)) }),
	textField("mimic", func(r Row) string { return r.Mimic }, func(r *Row, s string) error { r.Mimic = s; return nil }),
	integerField("subnet", func(r *Row) *uint16 { return &r.Subnet }),
}

func (v value) unsigned(maximum uint64) (uint64, error) {
	n, err := strconv.ParseUint(v.decimal(), 10, 64)
	if v.kind != scalar || err != nil || n > maximum {
		return 0, fmt.Errorf("it is not a whole number from 0 to %d", maximum)
	}
	return n, nil
}

// characters returns the bytes of a string. It also accepts an array whose CHAR elements are encoded one by one,
// and a scalar with no type.
func (v value) characters() (data []byte, err error) {
	if v.spelling != nil {
		return v.spelling, nil
	}
	if v.kind == packed && v.scalarType.width == 1 {
		return v.data, nil
	}
	for _, item := range v.items {
		n, itemErr := item.unsigned(math.MaxUint8)
		data, err = append(data, byte(n)), cmp.Or(err, itemErr)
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
	return format.encode(table)
}

func (f Format) encode(v value) []byte {
	if f == XML {
		return appendXML(nil, v, 0)
	}
	return appendBinary(nil, v)
}

// FormatOf recognises a NetLinx file by its first bytes. It returns "" for any other file.
func FormatOf(data []byte) Format {
	if len(data) > 1 && (data[0] == beginArray && data[1] == 0 || data[0] == beginStruct && data[1] >= firstScalar && data[1] <= skip) {
		return Binary
	}
	if bytes.HasPrefix(bytes.TrimLeft(data, " \t\r\n\x00\xEF\xBB\xBF\xFE\xFF"), []byte("<")) {
		return XML
	}
	return ""
}

// Table is the device table that was read from a file.
type Table struct {
	Devices []devlist.Device
	// HasInhibits is false if no structure says whether its device is inhibited.
	HasInhibits bool
	// Ignored names the fields in an XML file that are not part of the table.
	Ignored []string
}

// Read decodes a device table in either format. It skips empty structures, because a controller's array has them after
// its last device.
func Read(data []byte) (table Table, err error) {
	var root value
	if len(data) > MaxSize {
		return table, fmt.Errorf("the file is larger than the limit of %d MiB", MaxSize>>20)
	}
	if FormatOf(data) == Binary {
		root, err = parseBinary(data)
	} else {
		data, err = text.Read(bytes.NewReader(data), MaxSize)
		if err != nil {
			return table, err
		}
		root, err = parseXML(data)
	}
	if err == nil && root.kind != array {
		err = errors.New("the NetLinx variable is not an array of structures")
	}
	for i := 0; i < len(root.items) && err == nil; i++ {
		err = table.add(root.items[i])
		if err != nil {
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
			i = slices.IndexFunc(fields, func(f field) bool { return strings.EqualFold(f.name, name) })
			if i < 0 && !slices.Contains(t.Ignored, name) && len(t.Ignored) < len(fields) {
				t.Ignored = append(t.Ignored, name)
			}
		} else if i >= len(fields) {
			return fmt.Errorf("it has more than the table's %d fields", len(fields))
		}
		if i < 0 || v.kind == skipped {
			continue
		}
		if err := fields[i].read(&row, v); err != nil {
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
