package gateway_test

import (
	"context"
	"encoding/binary"
	"io"
	"net"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/gateway/modbus"
	"github.com/comm485/comm485/internal/testkit"
)

// modbusMap is one of the two maps of docs/modbus.md.
type modbusMap struct {
	isPacked bool
	// look reads the display with read, which takes a request and returns its registers or its first bit.
	look  func(read func(request string) []int) display
	ack   string
	shows func(display) display
}

var plainMap = modbusMap{
	look: func(read func(string) []int) display {
		counts, first := read("04 0000 0008"), read("03 0064 0003")
		d := display{online: true, alarms: counts[1], waiting: counts[3], status: read("04 1201 0001")[0]}
		d.alarm, d.unacknowledged = read("02 1201 0001")[0] == 1, read("01 1201 0001")[0] == 1
		d.fault = read("04 0120 0001")[0]&(1<<1) != 0
		if first[0] == 0x1201 {
			d.condition = conditions[first[1]]
		}
		if counts[7] != count[d.condition == "lost"] {
			d.condition += ", which the count of lost alarms contradicts"
		}
		return d
	},
	ack: "05 1201 FF00",
	shows: func(d display) display {
		if !d.online {
			return display{refused: true}
		}
		return d
	},
}

// In the packed map, $1201 has position 513, which is bit 1 of the four registers from 1128.
var packedMap = modbusMap{
	isPacked: true,
	look: func(read func(string) []int) display {
		site, signals := read("04 0000 000A"), read("04 0468 0004")
		isOn := func(signal int) bool { return signals[signal]&(1<<1) != 0 }
		return display{online: site[1]>>15 == 1, alarms: site[2], waiting: site[4], alarm: isOn(0), unacknowledged: isOn(1), fault: isOn(2)}
	},
	ack: "06 000A 1201",
	// The alarm bit is latched until the acknowledgement.
	shows: func(d display) display {
		if d.condition == "ended" {
			d.alarm, d.alarms = true, 1
		}
		d.status, d.condition = 0, ""
		return d
	},
}

func (m modbusMap) server(p *plant) *modbus.Server {
	if !m.isPacked {
		return modbus.New(p.Alarms, modbus.Settings{})
	}
	layout, err := modbus.NewLayout(nil, nil)
	require.NoError(p.t, err)
	return modbus.New(p.Alarms, modbus.Settings{Packed: layout})
}

// client uses exchange, which returns the response to a request, or nil if there is none.
func (m modbusMap) client(p *plant, exchange func(request []byte) []byte, hangUp func()) client {
	look := func() display {
		var failed display
		d := m.look(func(text string) []int {
			request := testkit.Hex(text)
			response, values := exchange(request), make([]int, request[4])
			switch {
			case response == nil:
				failed.closed = true
			case response[0] != request[0]:
				require.Equal(p.t, []byte{request[0] | 0x80, 0x0B}, response)
				failed.refused = true
			case request[0] <= 2:
				values[0] = int(response[2])
			default:
				for i := range values {
					values[i] = int(binary.BigEndian.Uint16(response[2+2*i:]))
				}
			}
			return values
		})
		if failed != (display{}) {
			return failed
		}
		return d
	}
	return client{look, func() { require.Equal(p.t, testkit.Hex(m.ack), exchange(testkit.Hex(m.ack))) }, hangUp}
}

func (m modbusMap) serveTCP(p *plant) func(context.Context, net.Listener) {
	server := m.server(p)
	return func(ctx context.Context, listener net.Listener) { server.Serve(ctx, listener, p.options) }
}

func (m modbusMap) openTCP(p *plant, conn net.Conn) client {
	return m.client(p, func(request []byte) []byte {
		send(conn, testkit.Hex("0001 0000 0006 01"), request)
		var header [7]byte
		if _, err := io.ReadFull(conn, header[:]); err != nil {
			return nil
		}
		response := make([]byte, header[5]-1)
		_, err := io.ReadFull(conn, response)
		require.NoError(p.t, err)
		return response
	}, closer(conn))
}

func startModbusTCP(m modbusMap) func(*plant) func() client {
	return func(p *plant) func() client {
		dial := p.Serve(m.serveTCP(p))
		return func() client { return m.openTCP(p, dial()) }
	}
}

// startModbusRTU gives all clients the same line, since a slave cannot tell one master from the next.
func startModbusRTU(m modbusMap) func(*plant) func() client {
	return func(p *plant) func() client {
		line, port := net.Pipe()
		server := m.server(p)
		p.Go(func(ctx context.Context) {
			assert.NoError(p.t, server.ServeRTU(ctx, port, modbus.RTU{Port: "COM7", Unit: 1, Baud: 19200, Writable: true}))
		})
		exchange := func(request []byte) []byte {
			frame := append([]byte{1}, request...)
			time.Sleep(2 * time.Millisecond) // Frames are 3.5 characters apart.
			send(line, binary.LittleEndian.AppendUint16(frame, crc(frame)))
			reply := make([]byte, 256)
			_ = line.SetReadDeadline(time.Now().Add(5 * time.Second))
			n, err := line.Read(reply)
			if err != nil {
				return nil
			}
			require.Zero(p.t, crc(reply[:n]))
			return reply[1 : n-2]
		}
		return func() client { return m.client(p, exchange, func() {}) }
	}
}

// crc is a reflected CRC of 16 bits that starts from 0xFFFF.
func crc(data []byte) uint16 {
	sum := uint16(0xFFFF)
	for _, b := range data {
		sum ^= uint16(b)
		for range 8 {
			sum = sum>>1 ^ (sum&1)*0xA001
		}
	}
	return sum
}
