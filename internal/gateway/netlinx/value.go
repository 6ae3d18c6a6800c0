// Package netlinx writes and reads AMX NetLinx variables, in the binary form of
// VARIABLE_TO_STRING and the XML of VARIABLE_TO_XML, and gives the device table as one.
package netlinx

import (
	"encoding/binary"
	"fmt"
)

// These limits bound the memory that reading a file can take.
const (
	// MaxSize is the size limit of a file in bytes. XML takes about 600 bytes for each device.
	MaxSize   = 4 << 20
	maxDepth  = 16
	maxValues = 200_000
	// maxText limits a string field of the device table, in bytes.
	maxText = 4096
	// maxAttributes limits the attributes of one XML tag. NetLinx uses none, but the parser holds them all at once.
	maxAttributes = 1024
)

var errTooComplex = fmt.Errorf("it is nested more than %d deep, or has more than %d values", maxDepth, maxValues)

type kind uint8

const (
	// skipped is a placeholder for a value that is left out. In XML it is a <var> with no <data>.
	skipped kind = iota
	scalar
	// packed is an array of scalars that is encoded as one block. A packed array of CHAR is a string.
	packed
	structure
	array
)

// scalarType is a scalar's type, as XML names it. The binary form records only the width, so its scalars are read as
// unsigned.
type scalarType struct {
	name          string
	width         int
	signed, float bool
}

var (
	char     = scalarType{name: "ui1", width: 1}
	integer  = scalarType{name: "ui2", width: 2}
	long     = scalarType{name: "ui4", width: 4}
	quad     = scalarType{name: "ui8", width: 8}
	sinteger = scalarType{name: "i2", width: 2, signed: true}
	slong    = scalarType{name: "i4", width: 4, signed: true}
	float    = scalarType{name: "float.IEEE.754.32", width: 4, float: true}
	double   = scalarType{name: "float.IEEE.754.64", width: 8, float: true}

	// scalarTypes lists the unsigned types first, in order of width, because the binary type codes index it.
	scalarTypes = []scalarType{char, integer, long, quad, sinteger, slong, float, double}
)

// value is a variable, or a part of one.
type value struct {
	kind kind
	// name is the name of a structure's field. Only XML records it.
	name       string
	scalarType scalarType
	// data is a scalar, or the elements of a packed array, big-endian.
	data []byte
	// spelling is the text of an XML scalar that names no type, and so may be meant as a string.
	spelling []byte
	// items are a structure's fields, or an array's elements.
	items []value
}

func number(t scalarType, bits uint64) value {
	return value{kind: scalar, scalarType: t, data: binary.BigEndian.AppendUint64(nil, bits)[8-t.width:]}
}

// flag returns a CHAR of 1 or 0, since NetLinx has no boolean.
func flag(on bool) value {
	if on {
		return number(char, 1)
	}
	return number(char, 0)
}

func chars(data []byte) value { return value{kind: packed, scalarType: char, data: data} }

func (v value) bits() (bits uint64) {
	for _, b := range v.data {
		bits = bits<<8 | uint64(b)
	}
	return bits
}

func (v value) length() int {
	if v.kind == packed {
		return len(v.data) / v.scalarType.width
	}
	return len(v.items)
}
