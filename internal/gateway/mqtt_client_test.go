package gateway_test

import (
	"bufio"
	"context"
	"encoding/binary"
	"encoding/json"
	"io"
	"log/slog"
	"net"
	"strings"
	"time"

	mochi "github.com/mochi-mqtt/server/v2"
	"github.com/mochi-mqtt/server/v2/hooks/auth"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/gateway/mqtt"
	"github.com/comm485/comm485/internal/testkit"
)

func startMQTT(p *plant) func() client {
	if p.broker == nil {
		p.broker = mochi.New(&mochi.Options{Logger: slog.New(slog.DiscardHandler)})
		require.NoError(p.t, p.broker.AddHook(new(auth.AllowHook), nil))
	}
	address, err := mqtt.ParseBroker("127.0.0.1")
	require.NoError(p.t, err)
	publisher := &mqtt.Publisher{
		Options: mqtt.Options{Broker: address, Site: "north", Writable: true},
		Alarms:  p.Alarms, Journal: p.Journal, Memory: bus.Records{},
		Dial: func(context.Context, string, string) (net.Conn, error) { return dialBroker(p), nil },
	}
	publisher.Load()
	p.Go(func(ctx context.Context) { _ = publisher.Publish(ctx, func(string) {}) })
	return func() client { return openMQTT(p, dialBroker(p)) }
}

// dialBroker buffers each direction as TCP does, since the broker holds a mutex while it writes.
func dialBroker(p *plant) net.Conn {
	clientEnd, left := net.Pipe()
	brokerEnd, right := net.Pipe()
	go relay(left, right)
	go relay(right, left)
	go func() { _ = p.broker.EstablishConnection("pipe", brokerEnd) }()
	return clientEnd
}

// relay copies one direction of a connection through a queue, and closes to when from ends.
func relay(from, to net.Conn) {
	queue := make(chan []byte, 1024)
	go func() {
		defer to.Close()
		for data := range queue {
			_, _ = to.Write(data)
		}
	}()
	defer close(queue)
	for {
		data := make([]byte, 4096)
		n, err := from.Read(data)
		if err != nil {
			return
		}
		queue <- data[:n]
	}
}

// openMQTT is a subscriber to the whole site.
func openMQTT(p *plant, conn net.Conn) client {
	const connect, publish, subscribe, site = 0x10, 0x30, 0x82, "comm485/north/"
	p.t.Cleanup(closer(conn))
	input := bufio.NewReader(conn)
	m := follow(func(m *mirror) error {
		kind, _ := input.ReadByte()
		size, err := binary.ReadUvarint(input)
		if err != nil {
			return err
		}
		packet := make([]byte, size)
		if _, err = io.ReadFull(input, packet); err == nil && kind&0xF0 == publish {
			m.set(string(packet[2+len(site):2+packet[1]]), packet[2+packet[1]:])
		}
		return err
	})
	sendPacket := func(kind byte, before, topic, after string) {
		body := append(testkit.Hex(before), 0, byte(len(topic)))
		send(conn, []byte{kind, byte(len(body) + len(topic) + len(after))}, body, []byte(topic+after))
	}
	sendPacket(connect, "0004 4D515454 04 02 0000", "", "")
	sendPacket(subscribe, "0001", site+"#", "\x00")
	look := func() display {
		topics, closed := m.read()
		var status struct {
			jsonStatus
			ValidUntil time.Time `json:"valid_until"`
		}
		device := jsonDevice{Fault: true}
		if topics["status"] != nil {
			require.NoError(p.t, json.Unmarshal(topics["status"], &status))
		}
		if topics["devices/1201"] != nil {
			require.NoError(p.t, json.Unmarshal(topics["devices/1201"], &device))
		}
		d := device.display(status.jsonStatus)
		d.closed = closed
		condition := ""
		for topic, payload := range topics {
			var record struct{ Kind, Condition string }
			if strings.HasPrefix(topic, "alarms/") && assert.NoError(p.t, json.Unmarshal(payload, &record)) && record.Kind == "alarm" {
				condition += record.Condition
			}
		}
		require.Equal(p.t, d.condition, condition, "the retained records")
		// By the manual's rule, a status that does not hold is a fault of every device. The last will has no counts.
		if time.Now().After(status.ValidUntil) {
			d.online, d.fault, d.refused = false, true, true
		}
		return d
	}
	return client{look, func() { sendPacket(publish, "", site+"ack", "1201") }, closer(conn)}
}
