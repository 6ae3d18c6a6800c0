package pva

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"net/netip"
)

// byteOrder is binary.BigEndian or binary.LittleEndian.
type byteOrder interface {
	binary.ByteOrder
	binary.AppendByteOrder
}

// A size is encoded as one byte, or as longSize followed by four bytes. The byte nullSize means no size, and decodes as
// null.
const longSize, nullSize, null = 0xFE, 0xFF, -1

// encoder appends the protocol's primitives.
type encoder struct {
	order byteOrder
	data  []byte
}

func (e *encoder) bytes(data ...byte) { e.data = append(e.data, data...) }
func (e *encoder) u16(n uint16)       { e.data = e.order.AppendUint16(e.data, n) }
func (e *encoder) u32(n uint32)       { e.data = e.order.AppendUint32(e.data, n) }

func (e *encoder) number(width int, bits uint64) {
	switch width {
	case 1:
		e.bytes(byte(bits))
	case 2:
		e.u16(uint16(bits))
	case 4:
		e.u32(uint32(bits))
	default:
		e.data = e.order.AppendUint64(e.data, bits)
	}
}

func (e *encoder) size(n int) {
	if n < longSize {
		e.bytes(byte(n)) // The conversion turns null into nullSize.
		return
	}
	e.bytes(longSize)
	e.u32(uint32(n))
}

func (e *encoder) text(s string) {
	e.size(len(s))
	e.data = append(e.data, s...)
}

// address appends an IP address, which always has 16 bytes.
func (e *encoder) address(ip netip.Addr) {
	long := ip.As16()
	e.bytes(long[:]...)
}

// bitset is a set of field numbers. Number n is bit n%8 of byte n/8.
type bitset []byte

func (e *encoder) bitset(set bitset) {
	set = bytes.TrimRight(set, "\x00")
	e.size(len(set))
	for ; len(set) >= 8; set = set[8:] {
		e.number(8, binary.LittleEndian.Uint64(set))
	}
	e.bytes(set...)
}

// status appends a status: OK if reason is empty, and otherwise an error with that message.
func (e *encoder) status(reason string) {
	const ok, failed = 0xFF, 2
	if reason == "" {
		e.bytes(ok)
		return
	}
	e.bytes(failed)
	e.text(reason)
	e.text("")
}

// decoder reads the primitives. After an error, everything reads as zero.
type decoder struct {
	order byteOrder
	data  []byte
	err   error
	// types holds the descriptions that the client has stored under keys on this connection.
	types *typeStore
	// parts counts the descriptions and values that were decoded, because a few bytes can expand to very many.
	parts int
}

var errShort = errors.New("the message ends early")

func (d *decoder) fail(err error) { d.err, d.data = cmp.Or(d.err, err), nil }

func (d *decoder) take(n int) []byte {
	if n < 0 || n > len(d.data) {
		d.fail(errShort)
		return make([]byte, min(max(n, 0), 16))
	}
	taken := d.data[:n]
	d.data = d.data[n:]
	return taken
}

func (d *decoder) u8() byte    { return d.take(1)[0] }
func (d *decoder) u16() uint16 { return d.order.Uint16(d.take(2)) }
func (d *decoder) u32() uint32 { return d.order.Uint32(d.take(4)) }

func (d *decoder) number(width int) uint64 {
	switch width {
	case 1:
		return uint64(d.u8())
	case 2:
		return uint64(d.u16())
	case 4:
		return uint64(d.u32())
	}
	return d.order.Uint64(d.take(8))
}

func (d *decoder) size() int {
	switch first := d.u8(); first {
	case nullSize:
		return null
	case longSize:
		n := int(int32(d.u32()))
		if n < 0 {
			d.fail(errors.New("a size is negative"))
		}
		return max(n, 0)
	default:
		return int(first)
	}
}

// count reads a size, and treats null as zero.
func (d *decoder) count() int { return max(d.size(), 0) }

func (d *decoder) address() netip.Addr { return netip.AddrFrom16([16]byte(d.take(16))).Unmap() }

func (d *decoder) text() string { return string(d.take(d.count())) }
