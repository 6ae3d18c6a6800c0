package gateway_test

import (
	"bufio"
	"context"
	"encoding/asn1"
	"net"

	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/internal/gateway/ember"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/internal/testkit/glow"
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
		packet, err := glow.Read(input)
		const keepAliveRequest, glowStart = 1, 9
		switch {
		case err != nil:
		case packet[2] == keepAliveRequest:
			go glow.Send(conn, testkit.Hex("00 0E 02 01"))
		default:
			// The root has a collection, whose items each have one element.
			for _, item := range glow.Split(p.t, glow.Split(p.t, glow.Split(p.t, packet[glowStart:])[0].Bytes)[0].Bytes) {
				if element := glow.Split(p.t, item.Bytes)[0]; element.FullBytes[0] == qualifiedParameter {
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

// field returns the value that has a context tag in a sequence or a set, or the zero value.
func field(p *plant, of asn1.RawValue, tag int) asn1.RawValue {
	for _, member := range glow.Split(p.t, of.Bytes) {
		if member.Tag == tag {
			return glow.Split(p.t, member.Bytes)[0]
		}
	}
	return asn1.RawValue{}
}

// sendGlow sends a command to a qualified element.
func sendGlow(conn net.Conn, kind byte, path, command string) {
	element := append(glow.Wrap(testkit.Hex(path), 0xA0, 0x0D), glow.Wrap(testkit.Hex(command), 0xA2, 0x64, 0xA0, 0x62)...)
	glow.Send(conn, append(testkit.Hex("00 0E 00 01 C0 01 02 14 02"), glow.Wrap(element, 0x60, 0x6B, 0xA0, kind)...))
}
