package pva

import (
	"errors"
	"fmt"
)

// code is the first byte of a type's description.
type code uint8

const (
	codeBool          code = 0x00
	codeInt32         code = 0x22
	codeInt64         code = 0x23
	codeString        code = 0x60
	codeStruct        code = 0x80
	codeUnion         code = 0x81
	codeAny           code = 0x82
	codeBoundedString code = 0x83

	variableArray, boundedArray, fixedArray code = 0x08, 0x10, 0x18
	arrayBits                                    = fixedArray

	codeTaggedKey, codeNewKey, codeOldKey, codeNone code = 0xFC, 0xFD, 0xFE, 0xFF
)

// These limits bound the memory that a client's descriptions and values can take.
const (
	maxDepth = 20
	maxParts = 16384
	// maxStoredBytes limits the total size of the descriptions that one connection stores under keys.
	maxStoredBytes = 1 << 20
)

var errTooComplex = errors.New("the data is nested too deeply, or has too many parts")

// dataType is the description of a type. A nil pointer means no type.
type dataType struct {
	code code
	// bound is the limit of a bounded string or array, or the size of a fixed array.
	bound int
	// id and members describe a structure or a union, or the elements of an array of them.
	id      string
	members []member
}

type member struct {
	name string
	*dataType
}

func (c code) scalar() code { return c &^ arrayBits }

// width returns the size in bytes of a boolean or a number, and zero for any other type.
func (c code) width() int {
	c = c.scalar()
	switch {
	case c == codeBool:
		return 1
	case c&^7 == 0x20, c == 0x42, c == 0x43:
		return 1 << (c & 3)
	}
	return 0
}

func (c code) hasMembers() bool { return c.scalar() == codeStruct || c.scalar() == codeUnion }
func (c code) hasBound() bool   { return c&arrayBits >= boundedArray || c.scalar() == codeBoundedString }

// describe encodes a type's description in full. The protocol does not require a server to use keys.
func (e *encoder) describe(t *dataType) {
	if t == nil {
		e.bytes(byte(codeNone))
		return
	}
	e.bytes(byte(t.code))
	if t.code.hasBound() {
		e.size(t.bound)
	}
	if !t.code.hasMembers() {
		return
	}
	if t.code != t.code.scalar() {
		e.bytes(byte(t.code.scalar()))
	}
	e.text(t.id)
	e.size(len(t.members))
	for _, m := range t.members {
		e.text(m.name)
		e.describe(m.dataType)
	}
}

type typeStore struct {
	byKey map[uint16]*dataType
	size  int
}

// countPart counts one description or value against the limits, and reports whether decoding may go on.
func (d *decoder) countPart(depth int) bool {
	d.parts++
	if depth > maxDepth || d.parts > maxParts {
		d.fail(errTooComplex)
	}
	return d.err == nil
}

func (d *decoder) description(depth int) *dataType {
	c := code(d.u8())
	switch {
	case !d.countPart(depth) || c == codeNone:
		return nil
	case c >= codeTaggedKey:
		return d.keyedDescription(c, depth)
	case c.width() == 0 && c.scalar() != codeString && c.scalar()&^3 != codeStruct:
		d.fail(fmt.Errorf("there is no type %#02x", uint8(c)))
		return nil
	}
	t := &dataType{code: c}
	if c.hasBound() {
		t.bound = d.count()
	}
	if c.hasMembers() && c != c.scalar() {
		if element := d.description(depth + 1); element != nil && element.code == c.scalar() {
			t.id, t.members = element.id, element.members
		} else {
			d.fail(errors.New("an array's elements are of another type"))
		}
	} else if c.hasMembers() {
		t.id = d.text()
		for left := d.size(); left > 0 && d.err == nil; left-- {
			t.members = append(t.members, member{d.text(), d.description(depth + 1)})
		}
	}
	return t
}

func (d *decoder) keyedDescription(c code, depth int) *dataType {
	key, store := d.u16(), d.types
	old, known := store.byKey[key]
	if c == codeOldKey {
		if !known {
			d.fail(fmt.Errorf("no type has the key %d", key))
		}
		return old
	}
	if c == codeTaggedKey {
		d.u32()
	}
	before := len(d.data)
	t := d.description(depth + 1)
	// The size of a redefined key's old type is not subtracted, because other types may still refer to it.
	store.size += before - len(d.data)
	if store.size > maxStoredBytes {
		d.fail(errTooComplex)
	} else if store.byKey == nil {
		store.byKey = map[uint16]*dataType{}
	}
	if d.err == nil {
		store.byKey[key] = t
	}
	return t
}
