package pva

import (
	"errors"
	"slices"
)

// value is a pvData value together with its type.
type value struct {
	*dataType
	// bits is a boolean or a number, or the index of a union's member.
	bits uint64
	text string
	// items are a structure's members, an array's elements, or the value that a union holds, if any. An element with no
	// type is absent.
	items []value
}

// named is a member of a structure.
type named struct {
	name string
	value
}

func structure(id string, members ...named) value {
	v := value{dataType: &dataType{code: codeStruct, id: id}}
	for _, m := range members {
		v.members, v.items = append(v.members, member{m.name, m.dataType}), append(v.items, m.value)
	}
	return v
}

func integer(c code, n int64) value { return value{dataType: &dataType{code: c}, bits: uint64(n)} }
func text(s string) value           { return value{dataType: &dataType{code: codeString}, text: s} }

func array(of code, elements []value) value {
	return value{dataType: &dataType{code: of | variableArray}, items: elements}
}

func texts(strings []string) value {
	elements := make([]value, len(strings))
	for i, s := range strings {
		elements[i] = text(s)
	}
	return array(codeString, elements)
}

// at follows member names down through structures. It returns a value with no type if there is no such member.
func (v value) at(names ...string) value {
	for _, name := range names {
		if v.dataType == nil || v.code != codeStruct {
			return value{}
		}
		i := slices.IndexFunc(v.members, func(m member) bool { return m.name == name })
		if i < 0 {
			return value{}
		}
		v = v.items[i]
	}
	return v
}

func (e *encoder) value(v value) {
	switch {
	case v.dataType == nil:
		return
	case v.code != v.code.scalar():
		e.elements(v)
		return
	case v.code.width() > 0:
		e.number(v.code.width(), v.bits)
	case v.code == codeUnion && v.items == nil:
		e.size(null)
	case v.code == codeUnion:
		e.size(int(v.bits))
	case v.code == codeAny:
		e.describe(append(slices.Clip(v.items), value{})[0].dataType)
	case v.code != codeStruct:
		e.text(v.text)
	}
	for _, item := range v.items {
		e.value(item)
	}
}

// mayBeAbsent reports whether each element of an array of this type has a presence byte, as structures and unions do.
func (c code) mayBeAbsent() bool { return c.hasMembers() || c.scalar() == codeAny }

func (e *encoder) elements(v value) {
	if v.code&arrayBits != fixedArray {
		e.size(len(v.items))
	}
	for _, element := range v.items {
		if v.code.mayBeAbsent() && element.dataType == nil {
			e.bytes(0)
		} else if v.code.mayBeAbsent() {
			e.bytes(1)
		}
		e.value(element)
	}
}

// typed reads a type's description, followed by a value of that type.
func (d *decoder) typed(depth int) value { return d.value(d.description(depth), depth) }

func (d *decoder) value(t *dataType, depth int) value {
	v := value{dataType: t}
	switch {
	case !d.countPart(depth) || t == nil:
		return value{}
	case t.code != t.code.scalar():
		v.items = d.elements(t, depth)
	case t.code.width() > 0:
		v.bits = d.number(t.code.width())
	case t.code == codeStruct:
		for i := 0; i < len(t.members) && d.err == nil; i++ {
			v.items = append(v.items, d.value(t.members[i].dataType, depth+1))
		}
	case t.code == codeUnion:
		if index := d.size(); index >= len(t.members) {
			d.fail(errors.New("a union has no such member"))
		} else if index != null {
			v.bits, v.items = uint64(index), []value{d.value(t.members[index].dataType, depth+1)}
		}
	case t.code == codeAny:
		v.items = []value{d.typed(depth + 1)}
	default:
		v.text = d.text()
	}
	if d.err != nil {
		return value{}
	}
	return v
}

func (d *decoder) elements(t *dataType, depth int) (elements []value) {
	count, elementType := t.bound, &dataType{code: t.code.scalar(), bound: t.bound, id: t.id, members: t.members}
	if t.code&arrayBits != fixedArray {
		count = d.count()
	}
	if t.code&arrayBits == boundedArray && count > t.bound {
		d.fail(errors.New("an array is longer than its bound"))
	}
	for ; count > 0 && d.err == nil; count-- {
		if t.code.mayBeAbsent() && d.u8() == 0 {
			elements = append(elements, d.value(nil, depth))
		} else {
			elements = append(elements, d.value(elementType, depth+1))
		}
	}
	return elements
}
