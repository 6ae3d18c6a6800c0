package netlinx

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/bits"
	"slices"
)

// These are the type bytes of the binary form. Scalars and packed arrays each have four consecutive codes, for widths
// of 1, 2, 4 and 8 bytes.
const (
	firstScalar = 0xE1
	firstPacked = 0xE5
	longString  = 0xE9
	beginStruct = 0xEA
	endStruct   = 0xEB
	beginArray  = 0xEC
	skip        = 0xED
)

func appendBinary(data []byte, v value) []byte {
	widthCode := byte(bits.TrailingZeros(uint(v.scalarType.width)))
	switch {
	case v.kind == skipped:
		return append(data, skip)
	case v.kind == scalar:
		return append(append(data, firstScalar+widthCode), v.data...)
	case v.kind == packed && v.length() <= math.MaxUint16:
		return append(binary.BigEndian.AppendUint16(append(data, firstPacked+widthCode), uint16(v.length())), v.data...)
	case v.kind == packed && v.scalarType.width == 1:
		return append(binary.BigEndian.AppendUint32(append(data, longString), uint32(v.length())), v.data...)
	case v.kind == structure:
		data = append(data, beginStruct)
		for _, field := range v.items {
			data = appendBinary(data, field)
		}
		return append(data, endStruct)
	}
	data = binary.BigEndian.AppendUint32(append(data, beginArray), uint32(v.length()))
	for element := range slices.Chunk(v.data, max(v.scalarType.width, 1)) {
		data = append(append(data, firstScalar+widthCode), element...)
	}
	for _, element := range v.items {
		data = appendBinary(data, element)
	}
	return data
}

type binaryReader struct {
	rest   []byte
	values int
	err    error
}

func parseBinary(data []byte) (value, error) {
	r := &binaryReader{rest: data}
	v := r.value(0)
	if r.err == nil && len(r.rest) > 0 {
		r.err = errors.New("more follows the variable")
	}
	if r.err != nil {
		return value{}, fmt.Errorf("at byte %d: %w", len(data)-len(r.rest), r.err)
	}
	return v, nil
}

func (r *binaryReader) take(n uint64) (taken []byte) {
	if n > uint64(len(r.rest)) {
		r.err = cmp.Or(r.err, errors.New("the data ends early"))
	}
	if r.err == nil {
		taken, r.rest = r.rest[:n], r.rest[n:]
	}
	return taken
}

func (r *binaryReader) number(width uint64) uint64 { return value{data: r.take(width)}.bits() }

func (r *binaryReader) value(depth int) (v value) {
	r.values++
	if depth > maxDepth || r.values > maxValues {
		r.err = errTooComplex
	}
	code := r.number(1)
	switch {
	case r.err != nil || code == skip:
	case code >= firstScalar && code < firstPacked:
		v = value{kind: scalar, scalarType: scalarTypes[code-firstScalar], data: r.take(1 << (code - firstScalar))}
	case code >= firstPacked && code < longString:
		v = value{kind: packed, scalarType: scalarTypes[code-firstPacked], data: r.take(r.number(2) << (code - firstPacked))}
	case code == longString:
		v = chars(r.take(r.number(4)))
	case code == beginStruct:
		v.kind = structure
		for r.err == nil && !bytes.HasPrefix(r.rest, []byte{endStruct}) {
			v.items = append(v.items, r.value(depth+1))
		}
		r.take(1)
	case code == beginArray:
		v.kind = array
		for left := r.number(4); left > 0 && r.err == nil; left-- {
			v.items = append(v.items, r.value(depth+1))
		}
	default:
		r.err = fmt.Errorf("0x%02X is not a NetLinx type", code)
	}
	return v
}
