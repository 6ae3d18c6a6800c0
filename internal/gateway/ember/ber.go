package ember

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math/bits"
	"slices"
	"strings"
)

// tag is the first byte of a BER tag. Glow uses no tag that needs more than one byte.
type tag uint8

const (
	tagBoolean  tag = 0x01
	tagInteger  tag = 0x02
	tagString   tag = 0x0C
	tagPath     tag = 0x0D
	tagSequence tag = 0x30
	tagSet      tag = 0x31

	constructed  tag = 0x20
	application  tag = 0x60
	contextClass tag = 0xA0
	longTag      tag = 0x1F
)

// maxDepth limits the nesting of BER. Each level of the tree takes four containers, and this allows twice the tree's
// depth.
const maxDepth = 48

var errMalformed = errors.New("the BER is malformed, or nested too deeply")

// tlv is a decoded BER value. A container has members, and any other value has data.
type tlv struct {
	tag     tag
	data    []byte
	members []tlv
}

// parseBER decodes one value, with a definite or an indefinite length, and returns the bytes after it.
func parseBER(data []byte, depth int) (value tlv, rest []byte, err error) {
	const indefinite = 0x80
	value.tag, data = parseTag(data)
	if len(data) == 0 || depth > maxDepth {
		return value, nil, errMalformed
	}
	form, data := data[0], data[1:]
	if form == indefinite && value.tag&constructed != 0 {
		for !bytes.HasPrefix(data, []byte{0, 0}) && err == nil {
			data, err = value.parseMember(data, depth)
		}
		return value, data[min(len(data), 2):], err
	}
	length := int64(form)
	size := int(form - indefinite)
	if form >= indefinite {
		if size == 0 || size > 4 || size > len(data) {
			return value, nil, errMalformed
		}
		length, data = unsigned(data[:size]), data[size:]
	}
	if length > int64(len(data)) {
		return value, nil, errMalformed
	}
	value.data, rest = data[:length], data[length:]
	for value.tag&constructed != 0 && len(value.data) > 0 && err == nil {
		value.data, err = value.parseMember(value.data, depth)
	}
	return value, rest, err
}

// parseTag decodes a tag. An encoder may write a small tag number in the long form, which is converted to the short
// form.
func parseTag(data []byte) (t tag, rest []byte) {
	if len(data) == 0 {
		return 0, nil
	}
	t, data = tag(data[0]), data[1:]
	if t&longTag != longTag {
		return t, data
	}
	last := slices.IndexFunc(data, func(b byte) bool { return b < 0x80 })
	if last == 0 && tag(data[0]) < longTag {
		t = t&^longTag | tag(data[0])
	} else if last < 0 {
		return t, nil
	}
	return t, data[last+1:]
}

func (v *tlv) parseMember(data []byte, depth int) ([]byte, error) {
	member, rest, err := parseBER(data, depth+1)
	v.members = append(v.members, member)
	return rest, err
}

func unsigned(data []byte) (n int64) {
	for _, b := range data {
		n = n<<8 | int64(b)
	}
	return n
}

// items returns the value in each context-tagged field that has the given number.
func (v tlv) items(number tag) (items []tlv) {
	for _, member := range v.members {
		if member.tag == contextClass|number && len(member.members) > 0 {
			items = append(items, member.members[0])
		}
	}
	return items
}

// field returns the value in a context-tagged field, or a value with tag zero if the field is absent.
func (v tlv) field(number tag) tlv { return append(v.items(number), tlv{})[0] }

func (v tlv) integer() (int64, bool) {
	if v.tag != tagInteger || len(v.data) == 0 || len(v.data) > 8 {
		return 0, false
	}
	unused := 64 - 8*len(v.data)
	return unsigned(v.data) << unused >> unused, true
}

// path is a RELATIVE-OID.
type path []int

func (v tlv) path() (p path, ok bool) {
	number := 0
	for _, b := range v.data {
		if number >= 1<<24 {
			return nil, false
		}
		number = number<<7 | int(b&0x7F)
		if b < 0x80 {
			p, number = append(p, number), 0
		}
	}
	return p, v.tag == tagPath && (len(v.data) == 0 || v.data[len(v.data)-1] < 0x80)
}

func (p path) child(number int) path { return append(slices.Clip(p), number) }

// key returns the path's BER contents, for use as a map key. A path's key is a prefix of the key of every path below
// it.
func (p path) key() string {
	var data []byte
	for _, number := range p {
		for shift := (bits.Len(uint(number)) - 1) / 7 * 7; shift > 0; shift -= 7 {
			data = append(data, 0x80|byte(number>>shift))
		}
		data = append(data, byte(number&0x7F))
	}
	return string(data)
}

// ber is one or more values that are already encoded.
type ber = []byte

func encode(t tag, contents ...ber) ber {
	data := slices.Concat(contents...)
	if len(data) < 0x80 {
		return append(ber{byte(t), byte(len(data))}, data...)
	}
	length := bytes.TrimLeft(binary.BigEndian.AppendUint32(nil, uint32(len(data))), "\x00")
	return slices.Concat(ber{byte(t), 0x80 | byte(len(length))}, length, data)
}

// field wraps a value in a context tag. It returns nil for a nil value, so that an optional field is left out.
func field(number tag, value ber) ber {
	if value == nil {
		return nil
	}
	return encode(contextClass|number, value)
}

// collection encodes a container in which each item has context tag 0, as Glow's collections do.
func collection(t tag, items ...ber) ber {
	fields := make([]ber, len(items))
	for i, item := range items {
		fields[i] = field(0, item)
	}
	return encode(t, fields...)
}

func integer[T ~int | ~int64](n T) ber {
	data := binary.BigEndian.AppendUint64(nil, uint64(n))
	for len(data) > 1 && int8(data[0]) == int8(data[1])>>7 {
		data = data[1:]
	}
	return encode(tagInteger, data)
}

func boolean(b bool) ber {
	if b {
		return ber{byte(tagBoolean), 1, 0xFF}
	}
	return ber{byte(tagBoolean), 1, 0}
}

func utf8String(s string) ber { return encode(tagString, ber(strings.ToValidUTF8(s, "?"))) }

func (p path) ber() ber { return encode(tagPath, ber(p.key())) }
