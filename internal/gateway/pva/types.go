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

// The limits of what a client describes and sends.
const (
	maxDepth = 20
	maxSpent = 16384
	// maxStored is for one connection, and counts the bytes of descriptions that have a key.
	maxStored = 1 << 20
)

var errTooComplex = errors.New("the data is nested too deeply, or has too many parts")

// dataType is a description. nil is no type.
type dataType struct {
	code code
	// bound is that of a bounded string or array, or the size of a fixed array.
	bound int
	// id and members are those of a structure or a union, or of an array's elements.
	id      string
	members []member
}

type member struct {
	name string
	*dataType
}

func (c code) scalar() code { return c &^ arrayBits }

// width is that of a boolean or a number, or else zero.
func (c code) width() int {
	switch c = c.scalar(); {
	case c == codeBool:
		return 1
	case c&^7 == 0x20, c == 0x42, c == 0x43:
		return 1 << (c & 3)
	}
	return 0
}

func (c code) hasMembers() bool { return c.scalar() == codeStruct || c.scalar() == codeUnion }
func (c code) hasBound() bool   { return c&arrayBits >= boundedArray || c.scalar() == codeBoundedString }

// describe never uses keys, as a server need not.
func (e *encoder) describe(t *dataType) {
	if t == nil {
		e.bytes(byte(codeNone))
		return
	}
	if e.bytes(byte(t.code)); t.code.hasBound() {
		e.size(t.bound)
	}
	if !t.code.hasMembers() {
		return
	} else if t.code != t.code.scalar() {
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

func (d *decoder) spend(depth int) bool {
	if d.spent++; depth > maxDepth || d.spent > maxSpent {
		d.fail(errTooComplex)
	}
	return d.err == nil
}

func (d *decoder) description(depth int) *dataType {
	c := code(d.u8())
	switch {
	case !d.spend(depth) || c == codeNone:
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
	// What a key stood for may live on inside other types, so its size is not given back.
	if store.size += before - len(d.data); store.size > maxStored {
		d.fail(errTooComplex)
	} else if store.byKey == nil {
		store.byKey = map[uint16]*dataType{}
	}
	if d.err == nil {
		store.byKey[key] = t
	}
	return t
}
