// Package glow has the framing and the BER that the tests' Ember+ consumers need. It shares no code with the provider.
package glow

import (
	"bufio"
	"encoding/asn1"
	"encoding/binary"
	"io"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
)

// Split returns the BER values in data.
func Split(t testing.TB, data []byte) (values []asn1.RawValue) {
	for len(data) > 0 {
		var value asn1.RawValue
		var err error
		data, err = asn1.Unmarshal(data, &value)
		assert.NoError(t, err)
		values = append(values, value)
	}
	return values
}

// Wrap puts short data in containers, outermost first.
func Wrap(data []byte, tags ...byte) []byte {
	for _, tag := range slices.Backward(tags) {
		data = append([]byte{tag, byte(len(data))}, data...)
	}
	return data
}

// Send writes a packet as an S101 frame. A lost connection shows as a missing answer.
func Send(conn io.Writer, packet []byte) {
	sum := uint16(0xFFFF)
	for _, b := range packet {
		sum ^= uint16(b)
		for range 8 {
			sum = sum>>1 ^ (sum&1)*0x8408
		}
	}
	wire := []byte{0xFE}
	for _, b := range binary.LittleEndian.AppendUint16(packet, ^sum) {
		if b >= 0xF8 {
			wire, b = append(wire, 0xFD), b^0x20
		}
		wire = append(wire, b)
	}
	_, _ = conn.Write(append(wire, 0xFF))
}

// Read returns the packet of the next S101 frame, without its CRC.
func Read(input *bufio.Reader) (packet []byte, err error) {
	wire, err := input.ReadBytes(0xFF)
	if err != nil {
		return nil, err
	}
	for i := 1; i < len(wire)-1; i++ {
		if wire[i] == 0xFD {
			i++
			wire[i] ^= 0x20
		}
		packet = append(packet, wire[i])
	}
	return packet[:len(packet)-2], nil
}
