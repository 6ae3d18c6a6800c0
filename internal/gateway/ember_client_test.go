package gateway_test

import (
	"bufio"
	"context"
	"encoding/asn1"
	"encoding/binary"
	"net"
	"slices"

	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/internal/gateway/ember"
	"github.com/comm485/comm485/internal/testkit"
)

func serveEmber(p *plant) func(context.Context, net.Listener) {
	alarms := p.Alarms
	return func(ctx context.Context, listener net.Listener) { ember.Serve(ctx, alarms, listener, p.options) }
}

func startEmber(p *plant) func() client {
	dial := p.Serve(serveEmber(p))
	return func() client { return openEmber(p, dial()) }
}

// openEmber is a consumer that asks for each parameter once, and then relies on being told of changes. It takes the
// camera's flags from their lists, because some consumers hide the node of a dead device.
func openEmber(p *plant, conn net.Conn) client {
	const (
		qualifiedParameter, qualifiedFunction = 0x69, 0x74
		getDirectory, invoke                  = "A0 03 020120", "A0 03 020121 A2 07 76 05 A0 03 020107"
	)
	input := bufio.NewReader(conn)
	m := follow(func(m *mirror) error {
		packet, err := readS101(input)
		const keepAliveRequest, glowStart = 1, 9
		switch {
		case err != nil:
		case packet[2] == keepAliveRequest:
			go sendS101(conn, testkit.Hex("00 0E 02 01"))
		default:
			// The root has a collection, whose items each have one element.
			for _, item := range members(p, members(p, members(p, packet[glowStart:])[0].Bytes)[0].Bytes) {
				if element := members(p, item.Bytes)[0]; element.FullBytes[0] == qualifiedParameter {
					m.set(string(field(p, element, 0).Bytes), field(p, field(p, element, 1), 2).Bytes)
				}
			}
		}
		return err
	})
	look := func() display {
		value := func(path string) int {
			key := testkit.Hex(path)
			values, _ := m.read()
			if values[string(key)] == nil {
				sendGlow(conn, qualifiedParameter, path, getDirectory)
				values, _ = m.read()
			}
			return int(append(values[string(key)], 0)[0])
		}
		if _, closed := m.read(); closed {
			return display{closed: true}
		}
		d := display{online: value("01 01 01") != 0, alarms: value("01 01 02"), waiting: value("01 01 04")}
		d.alarm, d.fault, d.unacknowledged = value("01 06 01 A401") != 0, value("01 06 02 A401") != 0, value("01 06 03 A401") != 0
		d.status, d.condition = value("01 02 A401 01"), conditions[value("01 02 A401 0C")]
		assert.Equal(p.t, []bool{d.alarm, d.fault, d.unacknowledged},
			[]bool{value("01 02 A401 04") != 0, value("01 02 A401 05") != 0, value("01 02 A401 0B") != 0}, "the camera's own node")
		return d
	}
	return client{look, func() { sendGlow(conn, qualifiedFunction, "01 02 A401 08", invoke) }, closer(conn)}
}

// members splits BER into its values.
func members(p *plant, data []byte) (values []asn1.RawValue) {
	for len(data) > 0 {
		var value asn1.RawValue
		var err error
		data, err = asn1.Unmarshal(data, &value)
		assert.NoError(p.t, err)
		values = append(values, value)
	}
	return values
}

// field returns the value that has a context tag in a sequence or a set, or the zero value.
func field(p *plant, of asn1.RawValue, tag int) asn1.RawValue {
	for _, member := range members(p, of.Bytes) {
		if member.Tag == tag {
			return members(p, member.Bytes)[0]
		}
	}
	return asn1.RawValue{}
}

// sendGlow sends a command to a qualified element.
func sendGlow(conn net.Conn, kind byte, path, command string) {
	wrap := func(data []byte, tags ...byte) []byte {
		for _, tag := range slices.Backward(tags) {
			data = append([]byte{tag, byte(len(data))}, data...)
		}
		return data
	}
	element := append(wrap(testkit.Hex(path), 0xA0, 0x0D), wrap(testkit.Hex(command), 0xA2, 0x64, 0xA0, 0x62)...)
	sendS101(conn, append(testkit.Hex("00 0E 00 01 C0 01 02 14 02"), wrap(element, 0x60, 0x6B, 0xA0, kind)...))
}

func sendS101(conn net.Conn, packet []byte) {
	wire := []byte{0xFE}
	for _, b := range binary.LittleEndian.AppendUint16(packet, ^crc(0x8408, packet)) {
		if b >= 0xF8 {
			wire, b = append(wire, 0xFD), b^0x20
		}
		wire = append(wire, b)
	}
	send(conn, wire, []byte{0xFF})
}

func readS101(input *bufio.Reader) (packet []byte, err error) {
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
