package gateway_test

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"encoding/json"
	"encoding/xml"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http/httptest"
	"slices"
	"strconv"
	"testing"

	mochi "github.com/mochi-mqtt/server/v2"
	"github.com/mochi-mqtt/server/v2/hooks/auth"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/internal/gateway/ember"
	"github.com/comm485/comm485/internal/gateway/modbus"
	"github.com/comm485/comm485/internal/gateway/mqtt"
	"github.com/comm485/comm485/internal/gateway/pva"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/internal/testkit/livesite"
	"github.com/comm485/comm485/internal/web"
	"github.com/comm485/comm485/station"
)

// conditions is the enumeration that docs/gateways.md gives.
var conditions = []string{"", "standing", "lost", "ended"}

func send(t *testing.T, conn net.Conn, data ...[]byte) {
	_, err := conn.Write(slices.Concat(data...))
	require.NoError(t, err)
}

func receive(t *testing.T, conn net.Conn, size int) []byte {
	data := make([]byte, size)
	_, err := io.ReadFull(conn, data)
	require.NoError(t, err)
	return data
}

func serveModbus(ctx context.Context, site *livesite.Site, listener net.Listener, options gateway.Options) {
	modbus.Serve(ctx, site.Alarms, listener, options)
}

func startModbus(t *testing.T, site *livesite.Site, options gateway.Options) client {
	dial := site.Serve(func(ctx context.Context, listener net.Listener) { serveModbus(ctx, site, listener, options) })
	return client{func() display { return lookModbus(t, dial()) }, func() { askModbus(t, dial(), "05 1201 FF00") }}
}

// askModbus sends a request of five bytes, and returns the last register or bit of the response.
func askModbus(t *testing.T, conn net.Conn, request string) int {
	send(t, conn, testkit.Hex("0001 0000 0006 01"+request))
	response := receive(t, conn, int(receive(t, conn, 7)[5])-1)
	require.Equal(t, testkit.Hex(request)[0], response[0], "the function code")
	return int(response[len(response)-1])
}

func lookModbus(t *testing.T, conn net.Conn) display {
	ask := func(request string) int { return askModbus(t, conn, request) }
	d := display{ask("04 0001 0001"), ask("04 0003 0001"), ask("04 1201 0001"), ask("02 1201 0001") == 1, ask("01 1201 0001") == 1, conditions[ask("04 0065 0001")]}
	require.Equal(t, d.condition == "lost", ask("04 0007 0001") == 1, "the count of lost alarms")
	if d.condition != "" {
		require.Equal(t, 0x01, ask("03 0064 0001"), "the low byte of the first alarm's address")
		require.Equal(t, d.unacknowledged, ask("03 0066 0001") == 0)
	}
	return d
}

func serveEmber(ctx context.Context, site *livesite.Site, listener net.Listener, options gateway.Options) {
	ember.Serve(ctx, site.Alarms, listener, options)
}

func startEmber(t *testing.T, site *livesite.Site, options gateway.Options) client {
	dial := site.Serve(func(ctx context.Context, listener net.Listener) { serveEmber(ctx, site, listener, options) })
	const invoke = "A0 03 020121 A2 07 76 05 A0 03 020107"
	return client{func() display { return lookEmber(t, dial()) }, func() { askEmber(t, dial(), 0x74, "01 02 A401 08", invoke) }}
}

// askEmber sends a command to a qualified element, and returns the last byte of the response's Glow.
func askEmber(t *testing.T, conn net.Conn, kind byte, path, command string) int {
	wrap := func(data []byte, tags ...byte) []byte {
		for _, tag := range slices.Backward(tags) {
			data = append([]byte{tag, byte(len(data))}, data...)
		}
		return data
	}
	element := append(wrap(testkit.Hex(path), 0xA0, 0x0D), wrap(testkit.Hex(command), 0xA2, 0x64, 0xA0, 0x62)...)
	packet := append(testkit.Hex("00 0E 00 01 C0 01 02 14 02"), wrap(element, 0x60, 0x6B, 0xA0, kind)...)
	crc := uint16(0xFFFF)
	for _, b := range packet {
		crc ^= uint16(b)
		for range 8 {
			crc = crc>>1 ^ (crc&1)*0x8408
		}
	}
	wire := []byte{0xFE}
	for _, b := range binary.LittleEndian.AppendUint16(packet, ^crc) {
		if b >= 0xF8 {
			wire, b = append(wire, 0xFD), b^0x20
		}
		wire = append(wire, b)
	}
	send(t, conn, wire, []byte{0xFF})
	wire, err := bufio.NewReader(conn).ReadBytes(0xFF)
	require.NoError(t, err)
	var response []byte
	for i := 1; i < len(wire)-1; i++ {
		if wire[i] == 0xFD {
			i++
			wire[i] ^= 0x20
		}
		response = append(response, wire[i])
	}
	return int(response[len(response)-3])
}

func lookEmber(t *testing.T, conn net.Conn) display {
	// GetDirectory with the field mask "value" makes the value the end of the response.
	value := func(path string) int { return askEmber(t, conn, 0x69, path, "A0 03 020120 A1 03 020104") }
	const camera = "01 02 A401"
	return display{value("01 01 02"), value("01 01 04"), value(camera + "01"), value(camera+"04") != 0, value(camera+"0B") != 0, conditions[value(camera+"0C")]}
}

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

func servePVA(ctx context.Context, site *livesite.Site, listener net.Listener, options gateway.Options) {
	defaults, _ := pva.NewOptions("", nil)
	pva.Serve(ctx, site.Alarms, listener, silentSocket{closed: make(chan struct{})}, options, defaults)
}

func startPVA(t *testing.T, site *livesite.Site, options gateway.Options) client {
	dial := site.Serve(func(ctx context.Context, listener net.Listener) { servePVA(ctx, site, listener, options) })
	// pvAccess is read-only, so an operator acknowledges elsewhere.
	return client{func() display { return lookPVA(t, dial()) }, func() {
		_, err := site.Alarms.Acknowledge(station.WithOrigin(t.Context(), "console"), "", 0x1201)
		require.NoError(t, err)
	}}
}

func lookPVA(t *testing.T, conn net.Conn) display {
	next := func() []byte { return receive(t, conn, int(binary.LittleEndian.Uint32(receive(t, conn, 8)[4:]))) }
	ask := func(command byte, parts ...[]byte) []byte {
		payload := slices.Concat(parts...)
		send(t, conn, binary.LittleEndian.AppendUint32([]byte{0xCA, 2, 0, command}, uint32(len(payload))), payload)
		return next()
	}
	receive(t, conn, 8)
	next()
	ask(0x01, testkit.Hex("00400000 FF7F 0000 00"))
	// get returns a channel's value and all that follows it.
	get := func(name string) []byte {
		name = "comm485:" + name
		channel := ask(0x07, testkit.Hex("0100 01000000"), []byte{byte(len(name))}, []byte(name))[4:8]
		ask(0x0A, channel, testkit.Hex("01000000 08 FF"))
		return ask(0x0A, channel, testkit.Hex("01000000 10"))[8:]
	}
	alarm := get("1201:alarm")
	_, afterDescriptor, _ := bytes.Cut(alarm, []byte(`"Pump"`))
	const major = 2
	return display{
		int(get("alarms")[0]), int(get("unacknowledged")[0]), int(get("1201:status")[0]),
		afterDescriptor[0] == major, get("1201:unacknowledged")[0] == 1, conditions[alarm[0]],
	}
}

func startMQTT(t *testing.T, site *livesite.Site, options gateway.Options) client {
	discard := slog.New(slog.DiscardHandler)
	broker := mochi.New(&mochi.Options{InlineClient: true, Logger: discard})
	require.NoError(t, broker.AddHook(new(auth.AllowHook), nil))
	address, err := mqtt.ParseBroker("127.0.0.1")
	require.NoError(t, err)
	publisher := &mqtt.Publisher{
		Options: mqtt.Options{Broker: address, Site: "north", Writable: options.Writable},
		Alarms:  site.Alarms, Journal: site.Journal, Memory: bus.Records{},
		Dial: func(context.Context, string, string) (net.Conn, error) {
			// The two pipes buffer each direction as TCP does, since the broker holds a mutex while it writes.
			publisherEnd, left := net.Pipe()
			brokerEnd, right := net.Pipe()
			go relay(left, right)
			go relay(right, left)
			go func() { _ = broker.EstablishConnection("pipe", brokerEnd) }()
			return publisherEnd, nil
		},
	}
	publisher.Load()
	site.Go(func(ctx context.Context) { _ = publisher.Publish(ctx, func(string) {}) })
	look := func() display {
		var status struct {
			Counts struct{ Alarms, Unacknowledged int }
		}
		var device struct {
			Status                int `json:"status_word"`
			Alarm, Unacknowledged bool
			Condition             string `json:"alarm_condition"`
		}
		require.NoError(t, json.Unmarshal(broker.Topics.Messages("comm485/north/status")[0].Payload, &status))
		require.NoError(t, json.Unmarshal(broker.Topics.Messages("comm485/north/devices/1201")[0].Payload, &device))
		condition := ""
		for _, message := range broker.Topics.Messages("comm485/north/alarms/+") {
			var record struct {
				ID              int
				Kind, Condition string
			}
			require.NoError(t, json.Unmarshal(message.Payload, &record))
			require.Equal(t, fmt.Sprint("comm485/north/alarms/", record.ID), message.TopicName)
			if record.Kind == "alarm" {
				condition += record.Condition
			}
		}
		require.Equal(t, device.Condition, condition, "the retained records")
		return display{status.Counts.Alarms, status.Counts.Unacknowledged, device.Status, device.Alarm, device.Unacknowledged, condition}
	}
	return client{look, func() { require.NoError(t, broker.Publish("comm485/north/ack", []byte("1201"), false, 0)) }}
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

func startNetLinx(t *testing.T, site *livesite.Site, _ gateway.Options) client {
	handler := (&web.Server{Station: site.Station, Alarms: site.Alarms, Upkeep: site.Upkeep, Journal: site.Journal, Lists: site.Lists}).Handler()
	request := func(method, path string) []byte {
		r, response := httptest.NewRequestWithContext(t.Context(), method, "http://localhost/api/v1"+path, nil), httptest.NewRecorder()
		r.Header.Set("Hubd-User", "panel")
		handler.ServeHTTP(response, r)
		require.Equal(t, 200, response.Code, response.Body.String())
		return response.Body.Bytes()
	}
	table := func(path string) (rows []map[string]string) {
		var array struct {
			Structs []struct {
				Fields []struct {
					Name   string `xml:"name"`
					Data   string `xml:"data"`
					String string `xml:"string"`
				} `xml:",any"`
			} `xml:"struct"`
		}
		require.NoError(t, xml.Unmarshal(request("GET", path+"?format=netlinx-xml"), &array))
		for _, element := range array.Structs {
			row := map[string]string{}
			for _, field := range element.Fields {
				row[field.Name] = field.Data + field.String
			}
			rows = append(rows, row)
		}
		return rows
	}
	// NetLinx has no counts, so look derives them from the records, as a controller's program does.
	look := func() (d display) {
		d.status, _ = strconv.Atoi(table("/devices")[0]["status"])
		for _, record := range table("/alarms") {
			require.Equal(t, "4609", record["address"])
			if record["kind"] == "alarm" {
				d.condition = record["condition"]
			}
			if record["kind"] == "alarm" && d.condition != "ended" {
				d.alarm, d.alarmCount = true, 1
			}
			if record["acknowledged"] == "0" {
				d.unacknowledged, d.unacknowledgedCount = true, 1
			}
		}
		return d
	}
	return client{look, func() { request("POST", "/devices/1201/ack") }}
}
