package gateway_test

import (
	"bytes"
	"context"
	"encoding/binary"
	"io"
	"net"

	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/internal/gateway/pva"
	"github.com/comm485/comm485/internal/testkit"
)

// silentSocket is a UDP socket on which nothing arrives.
type silentSocket struct {
	net.PacketConn
	closed chan struct{}
}

func (s silentSocket) ReadFrom([]byte) (int, net.Addr, error) {
	<-s.closed
	return 0, nil, net.ErrClosed
}

func (s silentSocket) Close() error {
	close(s.closed)
	return nil
}

func servePVA(p *plant) func(context.Context, net.Listener) {
	alarms := p.Alarms
	defaults, _ := pva.NewOptions("", nil)
	return func(ctx context.Context, listener net.Listener) {
		pva.Serve(ctx, alarms, listener, silentSocket{closed: make(chan struct{})}, p.options, defaults)
	}
}

func startPVA(p *plant) func() client {
	dial := p.Serve(servePVA(p))
	return func() client { return openPVA(p, dial()) }
}

// openPVA is a client that monitors each channel.
func openPVA(p *plant, conn net.Conn) client {
	const validation, createChannel, monitor = 0x01, 0x07, 0x0D
	const major, invalid = 2, 3
	// The mirror has each channel's number and its latest update, under the command and the client's own number.
	m := follow(func(m *mirror) error {
		var header [8]byte
		if _, err := io.ReadFull(conn, header[:]); err != nil || header[2]&1 != 0 { // A control message has no payload.
			return err
		}
		payload := make([]byte, binary.LittleEndian.Uint32(header[4:]))
		_, err := io.ReadFull(conn, payload)
		if header[3] == createChannel && payload[8] == 0xFF {
			m.set(string([]byte{createChannel, payload[0]}), payload[4:8])
		} else if header[3] == monitor && payload[4] == 0 {
			m.set(string([]byte{monitor, payload[0]}), payload[7:])
		}
		return err
	})
	ask := func(command byte, parts ...[]byte) map[string][]byte {
		payload := bytes.Join(parts, nil)
		send(conn, binary.LittleEndian.AppendUint32([]byte{0xCA, 2, 0, command}, uint32(len(payload))), payload)
		values, _ := m.read()
		return values
	}
	ask(validation, testkit.Hex("00400000 FF7F 0000 00"))
	// latest returns the value of a channel, and its severity. A channel that does not exist is invalid.
	latest := func(number byte, name string) (value, severity int) {
		name = "comm485:" + name
		id, key := []byte{number, 0, 0, 0}, []byte{monitor, number}
		values, _ := m.read()
		if values[string(key)] == nil {
			channel := ask(createChannel, []byte{1, 0}, id, []byte{byte(len(name))}, []byte(name))[string([]byte{createChannel, number})]
			if channel == nil {
				return 0, invalid
			}
			ask(monitor, channel, id, testkit.Hex("08 FF"))
			values = ask(monitor, channel, id, testkit.Hex("44"))
		}
		// In a device's channel, the severity follows the descriptor.
		update := values[string(key)]
		if at := bytes.Index(update, []byte("camera $1201")); at > 0 {
			severity = int(update[at+int(update[at-1])])
		}
		return int(update[0]), severity
	}
	look := func() (d display) {
		if _, closed := m.read(); closed {
			return display{closed: true}
		}
		online, _ := latest(1, "online")
		d.alarms, _ = latest(2, "alarms")
		d.waiting, _ = latest(3, "unacknowledged")
		unacknowledged, _ := latest(4, "1201:unacknowledged")
		status, statusSeverity := latest(5, "1201:status")
		condition, alarmSeverity := latest(6, "1201:alarm")
		d.online, d.unacknowledged, d.status, d.condition = online == 1, unacknowledged == 1, status, conditions[condition]
		d.alarm, d.fault = d.condition == "standing" || d.condition == "lost", statusSeverity == invalid
		if d.alarm || d.fault {
			assert.GreaterOrEqual(p.t, alarmSeverity, major, "the severity of the alarm's channel")
		}
		return d
	}
	return client{look, func() { p.acknowledgeAtConsole(camera) }, closer(conn)}
}
