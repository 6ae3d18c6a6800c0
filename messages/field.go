package messages

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Field is one of a device's [Settings], to be read and changed as text.
type Field struct {
	Name string
	// Takes says which values are legal, as in "0 to 100".
	Takes string
	// Choices has every legal value, if they are few.
	Choices []string

	// place is where CAMTHRESH holds the field. get and put access the field of the Settings, and like format, parse
	// and legal they use the number that CAMTHRESH holds.
	place  bitField
	get    func() uint32
	put    func(uint32)
	format func(uint32) string
	parse  func(string) (uint32, bool)
	legal  func(uint32) bool
}

// bitField is a range of bits in one of the values of CAMTHRESH. value is an index into Values, or inVersion.
type bitField struct{ value, shift, bits int }

// inVersion selects the version word of CAMTHRESH, in which a relay card keeps its device number.
const inVersion = -1

func whole(value int) bitField    { return bitField{value, 0, 32} }
func bit(value, bit int) bitField { return bitField{value, bit, 1} }

func (p bitField) mask() uint32 { return math.MaxUint32 >> (32 - p.bits) }

func (p bitField) read(m *CamThresh) uint32 {
	if p.value == inVersion {
		return uint32(m.Version)
	}
	return m.Values[p.value] >> p.shift & p.mask()
}

func (p bitField) write(m *CamThresh, n uint32) {
	if p.value == inVersion {
		m.Version = uint16(n)
		return
	}
	m.Values[p.value] = m.Values[p.value]&^(p.mask()<<p.shift) | n&p.mask()<<p.shift
}

// Value returns the field's value as text, in a form that Set accepts.
func (f Field) Value() string { return f.format(f.get()) }

// Set changes the field, if the text is legal.
func (f Field) Set(text string) error {
	n, ok := f.parse(strings.ToLower(strings.TrimSpace(text)))
	if !ok || !f.legal(n) {
		return f.refuse(text)
	}
	f.put(n)
	return nil
}

// refuse returns the error for an illegal value.
func (f Field) refuse(text string) error {
	return fmt.Errorf("%s cannot be %.20q: it takes %s", f.Name, text, f.Takes)
}

// integer is any type of a numeric setting.
type integer interface {
	~uint8 | ~uint16 | ~uint32 | ~int32
}

// number returns a field for an integer from least to most. The other kinds of field are made by adapting one.
func number[T integer](name string, value *T, at bitField, least, most T) Field {
	return Field{
		Name: name, Takes: fmt.Sprintf("%d to %d", least, most), place: at,
		get:    func() uint32 { return uint32(*value) },
		put:    func(n uint32) { *value = T(n) },
		format: func(n uint32) string { return strconv.FormatInt(int64(T(n)), 10) },
		legal:  func(n uint32) bool { return T(n) >= least && T(n) <= most },
		parse: func(text string) (uint32, bool) {
			n, err := strconv.ParseInt(text, 10, 64)
			return uint32(n), err == nil && int64(T(n)) == n
		},
	}
}

// choice returns a field whose values are names, numbered from 0.
func choice[T integer](name string, value *T, at bitField, choices ...string) Field {
	f := number(name, value, at, 0, T(len(choices)-1))
	f.Takes, f.Choices = strings.Join(choices, ", "), choices
	f.format = func(n uint32) string {
		if n < uint32(len(choices)) {
			return choices[n]
		}
		return fmt.Sprintf("code %d", n)
	}
	f.parse = func(text string) (uint32, bool) {
		i := slices.IndexFunc(choices, func(c string) bool { return strings.EqualFold(c, text) })
		return uint32(i), i >= 0
	}
	return f
}

// toggle returns a field that is on or off.
func toggle(name string, value *bool, at bitField) Field {
	f := choice(name, new(uint8), at, "off", "on")
	f.get = func() uint32 { return uint32(oneIf(*value)) }
	f.put = func(n uint32) { *value = n != 0 }
	f.parse = func(text string) (uint32, bool) {
		i := slices.Index([]string{"off", "on", "no", "yes", "false", "true", "0", "1"}, text)
		return uint32(i % 2), i >= 0
	}
	return f
}

func oneIf(set bool) uint16 {
	if set {
		return 1
	}
	return 0
}

// seconds returns a field for a duration in whole seconds. A number with no unit is taken as seconds.
func seconds(name string, value *time.Duration, at bitField) Field {
	const day = 24 * 60 * 60
	f := number(name, new(uint32), at, 0, day)
	f.Takes = "whole seconds, from 0s to 24h"
	f.get = func() uint32 { return uint32(min(uint64(*value/time.Second), math.MaxUint32)) }
	f.put = func(n uint32) { *value = time.Duration(n) * time.Second }
	f.format = func(n uint32) string { return fmt.Sprintf("%ds", n) }
	bare := f.parse
	f.parse = func(text string) (uint32, bool) {
		if d, err := time.ParseDuration(text); err == nil {
			return uint32(d / time.Second), d >= 0 && d <= day*time.Second && d%time.Second == 0
		}
		return bare(text)
	}
	return f
}

// address returns the field for a device's address, which CAMTHRESH holds as a device number with no class. A number
// that is too large is read as 0, which is illegal.
func address(value *Address, at bitField, class Class) Field {
	first := class.Broadcast()
	f := number("address", value, at, 1, 0xFFF)
	f.Takes = fmt.Sprintf("%v to %v, from the next reset", first+1, first+0xFFF)
	f.get = func() uint32 { return uint32(*value - first) }
	f.put = func(n uint32) {
		*value = first
		if n <= 0xFFF {
			*value += Address(n)
		}
	}
	f.format = func(n uint32) string { return (first + Address(n)).String() }
	f.parse = func(text string) (uint32, bool) {
		a, err := ParseAddress(text)
		return uint32(a - first), err == nil
	}
	return f
}
