package ember

import (
	"encoding/binary"
	"errors"
	"io"
	"slices"
)

const (
	beginFrame   = 0xFE
	endFrame     = 0xFF
	escape       = 0xFD
	escapeMask   = 0x20
	firstEscaped = 0xF8
	goodCRC      = 0xF0B8

	typeEmber                            = 0x0E
	firstPacket, lastPacket, emptyPacket = 0x80, 0x40, 0x20
	dtdGlow                              = 1
	maxPayload                           = 1024
)

// maxMessage is the size limit of a consumer's message in bytes, over all its packets.
const maxMessage = 256 << 10

var errTooLong = errors.New("the message is longer than 256 KiB")

type s101Command uint8

const (
	emberPacket s101Command = iota
	keepAliveRequest
	keepAliveResponse
)

func crc(data []byte) uint16 {
	sum := uint16(0xFFFF)
	for _, b := range data {
		sum ^= uint16(b)
		for range 8 {
			sum = sum>>1 ^ sum&1*0x8408
		}
	}
	return sum
}

func appendFrame(wire, data []byte) []byte {
	wire = append(wire, beginFrame)
	for _, b := range binary.LittleEndian.AppendUint16(slices.Clip(data), ^crc(data)) {
		if b >= firstEscaped {
			wire, b = append(wire, escape), b^escapeMask
		}
		wire = append(wire, b)
	}
	return append(wire, endFrame)
}

func keepAlive(command s101Command) []byte {
	return appendFrame(nil, []byte{0, typeEmber, byte(command), 1})
}

// packets splits a Glow message into S101 packets, whose headers declare DTD version 2.20.
func packets(message []byte) (wire []byte) {
	for flags := byte(firstPacket); len(message) > 0; flags = 0 {
		payload := message[:min(len(message), maxPayload)]
		message = message[len(payload):]
		if len(message) == 0 {
			flags |= lastPacket
		}
		wire = appendFrame(wire, append([]byte{0, typeEmber, byte(emberPacket), 1, flags, dtdGlow, 2, 20, 2}, payload...))
	}
	return wire
}

type s101Reader struct {
	input io.ByteReader
	// message collects the packets of a Glow message. It is nil before a first packet, and after a damaged one.
	message []byte
}

// frame returns the next frame whose CRC is correct, with the CRC removed.
func (r *s101Reader) frame() ([]byte, error) {
	var data []byte
	for open, mask := false, byte(0); len(data) <= maxMessage; {
		b, err := r.input.ReadByte()
		switch {
		case err != nil:
			return nil, err
		case b == beginFrame:
			if len(data) > 0 {
				r.message = nil
			}
			data, open, mask = data[:0], true, 0
		case !open:
		case b == endFrame && len(data) >= 2 && crc(data) == goodCRC:
			return data[:len(data)-2], nil
		case b == endFrame:
			open, r.message = false, nil
		case b == escape:
			mask = escapeMask
		default:
			data, mask = append(data, b^mask), 0
		}
	}
	return nil, errTooLong
}

// next returns a keep-alive, or a whole Glow message.
func (r *s101Reader) next() (s101Command, []byte, error) {
	const commandAt, flagsAt, dtdAt, extraAt = 2, 4, 5, 6
	for {
		data, err := r.frame()
		switch {
		case err != nil:
			return 0, nil, err
		case len(data) <= commandAt || data[1] != typeEmber:
			continue
		case s101Command(data[commandAt]) != emberPacket:
			return s101Command(data[commandAt]), nil, nil
		case len(data) <= extraAt || data[dtdAt] != dtdGlow || len(data) <= extraAt+int(data[extraAt]):
			continue
		case data[flagsAt]&firstPacket != 0:
			r.message = []byte{}
		case r.message == nil:
			continue
		}
		if data[flagsAt]&emptyPacket == 0 {
			r.message = append(r.message, data[extraAt+1+int(data[extraAt]):]...)
		}
		message := r.message
		if len(message) > maxMessage {
			return 0, nil, errTooLong
		}
		if data[flagsAt]&lastPacket != 0 {
			r.message = nil
			return emberPacket, message, nil
		}
	}
}
