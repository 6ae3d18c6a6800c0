// Package frame turns message bodies into bytes on the wire and back (§2.2).
package frame

import (
	"errors"
	"time"

	"github.com/comm485/comm485/crc16"
)

const (
	stx = 0x02
	etx = 0x03
	dle = 0x10

	escapeMask  = 0x40
	maxExtended = 3
)

// Limits of the data link layer.
const (
	// MaxBody is the most bytes in a body, before escaping.
	MaxBody = 1032
	// MaxWire is the most bytes that one frame can take on the wire.
	MaxWire = 2 + maxExtended + 2*MaxBody + 4
	// MaxGap is the longest silence allowed inside a frame (§2.4).
	MaxGap = 20 * time.Millisecond
)

// Errors of [Append].
var (
	ErrTooLong = errors.New("frame body is longer than 1032 bytes")
	ErrFlags   = errors.New("frame flags cannot be sent")
)

// Frame is one packet without its framing.
type Frame struct {
	Flags Flags
	// MoreFlags holds up to three extended flag bytes. Bit 7 of Flags and of
	// each of these says that another follows.
	MoreFlags []byte
	Body      []byte
}

// Append appends f to dst as it goes on the wire. On error dst is unchanged.
func Append(dst []byte, f Frame) ([]byte, error) {
	if len(f.Body) > MaxBody {
		return dst, ErrTooLong
	}
	if !f.flagsAreLegal() {
		return dst, ErrFlags
	}
	dst, crc := appendOpen(dst, f)
	return append(dst, dle, etx, crcByte(crc), crcByte(crc>>8)), nil
}

// flagsAreLegal reports whether a receiver could decode the flags. They are never escaped, so none may equal STX, and
// each but the last must announce the next.
func (f Frame) flagsAreLegal() bool {
	last := f.Flags
	for _, b := range f.MoreFlags {
		if b == stx || !last.Has(Extended) {
			return false
		}
		last = Flags(b)
	}
	return !f.Flags.Has(reserved) && !last.Has(Extended) && len(f.MoreFlags) <= maxExtended
}

// appendOpen appends f without its closing DLE, ETX and CRC, and returns the CRC so far.
func appendOpen(dst []byte, f Frame) ([]byte, uint16) {
	dst = append(dst, stx, byte(f.Flags))
	dst = append(dst, f.MoreFlags...)
	crc := crc16.Update(crc16.UpdateByte(crc16.Init, byte(f.Flags)), f.MoreFlags)
	for _, b := range f.Body {
		crc = crc16.UpdateByte(crc, b)
		if b == stx || b == dle {
			dst = append(dst, dle)
			b ^= escapeMask
		}
		dst = append(dst, b)
	}
	return dst, crc
}

// crcByte returns the low byte of crc as it is sent. An STX is replaced by 0x42, so that it cannot start a frame.
func crcByte(crc uint16) byte {
	if byte(crc) == stx {
		return stx ^ escapeMask
	}
	return byte(crc)
}
