package strict

import (
	"slices"

	"github.com/comm485/comm485/crc16"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// The control characters of §2.2.
const (
	stx = 0x02
	etx = 0x03
	dle = 0x10
)

const headerSize = 6

func (o *Options) checksum(data []byte) uint16 { return o.updateCRC(crc16.Init, data) }

func (o *Options) updateCRC(crc uint16, data []byte) uint16 {
	if !o.StandardCRC {
		return crc16.Update(crc, data)
	}
	for _, b := range data {
		crc = crc16.UpdateByte(crc^uint16(b)<<8, 0)
	}
	return crc
}

// withoutSTX replaces each byte of a CRC that equals STX.
func withoutSTX(crc uint16) uint16 {
	for _, shift := range []int{0, 8} {
		if byte(crc>>shift) == stx {
			crc |= 0x40 << shift
		}
	}
	return crc
}

func (o *Options) frameCRC(flags, body []byte) uint16 {
	if o.FlagsOutsideCRC {
		flags = flags[:1]
	}
	return withoutSTX(o.updateCRC(o.checksum(flags), body))
}

func (o *Options) fileCRC(data []byte) uint16 {
	if o.EscapedFileCRC {
		return withoutSTX(o.checksum(data))
	}
	return o.checksum(data)
}

// reorder turns a body with the header of §2.3.2 into one with this device's, or back.
func (o *Options) reorder(body []byte) []byte {
	if o.SenderFirst && len(body) >= 4 {
		return slices.Concat(body[2:4], body[:2], body[4:])
	}
	return body
}

// encode returns a packet as it goes on the wire.
func (o *Options) encode(packet messages.Packet) []byte {
	flags, body := []byte{byte(packet.Flags)}, o.reorder(packet.AppendBody(make([]byte, 0, 2*headerSize)))
	wire := append(make([]byte, 0, 2*(headerSize+len(body))), stx)
	if o.ExtraSTX {
		wire = append(wire, stx)
	}
	if o.ExtendedFlags && packet.Message.Type() != messages.TypePing {
		flags = []byte{flags[0] | 0x80, 0x01}
	}
	wire = append(wire, flags...)
	for _, b := range body {
		if b == stx || b == dle || o.EscapesControls && b < 0x20 {
			wire = append(wire, dle, b^0x40)
		} else {
			wire = append(wire, b)
		}
	}
	crc := o.frameCRC(flags, body)
	return append(wire, dle, etx, byte(crc), byte(crc>>8))
}

// receiverState is a state of the table in §2.2.
type receiverState uint8

const (
	idle receiverState = iota
	waitFlags
	waitBody
	waitETX
	waitCRCLow
	waitCRCHigh
)

// receiver is the state machine of §2.2. It is not package frame's, which knows only one CRC.
type receiver struct {
	state receiverState
	// wire is the frame so far as it came, and flags and body are its decoded parts.
	wire, flags, body []byte
	crc               uint16
}

// take advances by one byte, and reports whether that was the last of a frame.
func (r *receiver) take(b byte) (ended bool) {
	if b == stx {
		*r = receiver{state: waitFlags, wire: r.wire[:0], flags: r.flags[:0], body: r.body[:0]}
	}
	if r.state != idle {
		r.wire = append(r.wire, b)
	}
	switch {
	case b == stx, r.state == idle:
	case len(r.body) > frame.MaxBody || len(r.flags) > 4:
		r.state = idle
	case r.state == waitFlags:
		r.flags = append(r.flags, b)
		if b&0x80 == 0 {
			r.state = waitBody
		}
	case r.state == waitBody && b == dle:
		r.state = waitETX
	case r.state == waitBody:
		r.body = append(r.body, b)
	case r.state == waitETX && b == etx:
		r.state = waitCRCLow
	case r.state == waitETX:
		r.body, r.state = append(r.body, b^0x40), waitBody
	case r.state == waitCRCLow:
		r.crc, r.state = uint16(b), waitCRCHigh
	default:
		r.crc, r.state = r.crc|uint16(b)<<8, idle
		return true
	}
	return false
}

// packet returns the frame that has just ended, or false if it is damaged.
func (r *receiver) packet(o *Options) (messages.Packet, bool) {
	if len(r.body) < headerSize || r.crc != o.frameCRC(r.flags, r.body) {
		return messages.Packet{}, false
	}
	packet, _ := messages.Parse(frame.Frame{Flags: frame.Flags(r.flags[0]), Body: o.reorder(r.body)}) // a bad body is Opaque
	return packet, true
}
