package ember

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math/bits"
	"slices"
	"strings"
)

// tag is the first byte of a BER tag. Glow has no use for one that takes more.
type tag uint8

const (
	tagBoolean  tag = 0x01
	tagInteger  tag = 0x02
	tagString   tag = 0x0C
	tagPath     tag = 0x0D
	tagSequence tag = 0x30
	tagSet      tag = 0x31

	constructed tag = 0x20
	application tag = 0x60
	inContext   tag = 0xA0
	longTag     tag = 0x1F
)

// maxDepth allows for twice the depth of the tree, each level of which takes four containers.
const maxDepth = 48

var errMalformed = errors.New("the BER is malformed, or nested too deeply")

// tlv is a decoded value: a container's members, or another's bytes.
type tlv struct {
	tag     tag
	data    []byte
	members []tlv
}

// parseBER takes both length forms.
func parseBER(data []byte, depth int) (value tlv, rest []byte, err error) {
	const indefinite = 0x80
	if value.tag, data = parseTag(data); len(data) == 0 || depth > maxDepth {
		return value, nil, errMalformed
	}
	form, data := data[0], data[1:]
	if form == indefinite && value.tag&constructed != 0 {
		for !bytes.HasPrefix(data, []byte{0, 0}) && err == nil {
			data, err = value.takeMember(data, depth)
		}
		return value, data[min(len(data), 2):], err
	}
	length := int64(form)
	if size := int(form - indefinite); form >= indefinite {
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
		value.data, err = value.takeMember(value.data, depth)
	}
	return value, rest, err
}

// parseTag shortens a small number in the long form, which an encoder is free to use.
func parseTag(data []byte) (t tag, rest []byte) {
	if len(data) == 0 {
		return 0, nil
	} else if t, data = tag(data[0]), data[1:]; t&longTag != longTag {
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

func (v *tlv) takeMember(data []byte, depth int) ([]byte, error) {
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

// items returns what each field of that number holds.
func (v tlv) items(number tag) (items []tlv) {
	for _, member := range v.members {
		if member.tag == inContext|number && len(member.members) > 0 {
			items = append(items, member.members[0])
		}
	}
	return items
}

// field returns what a field holds, which has tag zero if there is none.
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
		} else if number = number<<7 | int(b&0x7F); b < 0x80 {
			p, number = append(p, number), 0
		}
	}
	return p, v.tag == tagPath && (len(v.data) == 0 || v.data[len(v.data)-1] < 0x80)
}

func (p path) child(number int) path { return append(slices.Clip(p), number) }

// key is the path's contents in BER. That of any path below it starts with the same.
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

// ber is encoded values.
type ber = []byte

func encode(t tag, contents ...ber) ber {
	data := slices.Concat(contents...)
	if len(data) < 0x80 {
		return append(ber{byte(t), byte(len(data))}, data...)
	}
	length := bytes.TrimLeft(binary.BigEndian.AppendUint32(nil, uint32(len(data))), "\x00")
	return slices.Concat(ber{byte(t), 0x80 | byte(len(length))}, length, data)
}

// field leaves out a value that is nil.
func field(number tag, value ber) ber {
	if value == nil {
		return nil
	}
	return encode(inContext|number, value)
}

// collection puts each item in a field 0.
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
