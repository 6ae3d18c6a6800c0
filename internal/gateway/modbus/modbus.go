// Package modbus is a Modbus TCP server over a station. docs/gateways.md has its map.
//
// The package does its own framing because no library's server accepts a net.Listener, which the allow-list needs.
package modbus

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"slices"
	"time"

	"github.com/comm485/comm485/internal/access"
	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/internal/register"
	"github.com/comm485/comm485/station"
)

const (
	headerSize  = 7
	maxPDU      = 253
	idleTimeout = 2 * time.Minute
)

// Serve serves clients until ctx is done.
func Serve(ctx context.Context, alarms *register.Service, listener net.Listener, options gateway.Options) {
	started := time.Now()
	gateway.Serve(ctx, "Modbus", listener, options, func(ctx context.Context, conn net.Conn) {
		c := &client{alarms: alarms, writable: options.Writable, started: started, events: alarms.Station().Subscribe(), unread: map[alarmKey]station.Event{}}
		for {
			_ = conn.SetReadDeadline(time.Now().Add(idleTimeout))
			if c.exchange(ctx, conn) != nil {
				return
			}
			access.Mark(conn, access.Active)
		}
	})
}

// exchange reads one request and answers it, whichever unit identifier it has.
func (c *client) exchange(ctx context.Context, conn io.ReadWriter) error {
	var header [headerSize]byte
	if _, err := io.ReadFull(conn, header[:]); err != nil {
		return err
	}
	protocol, size := binary.BigEndian.Uint16(header[2:]), int(binary.BigEndian.Uint16(header[4:]))-1
	if protocol != 0 || size < 1 || size > maxPDU {
		return errors.New("it is not Modbus TCP")
	}
	request := make([]byte, size)
	if _, err := io.ReadFull(conn, request); err != nil {
		return err
	}
	code := request[0]
	answer, exceptionCode := c.answer(ctx, function(code), request[1:])
	if exceptionCode != noException {
		code, answer = code|0x80, []byte{byte(exceptionCode)}
	}
	binary.BigEndian.PutUint16(header[4:], uint16(2+len(answer)))
	_, err := conn.Write(slices.Concat(header[:], []byte{code}, answer))
	return err
}

type function uint8

const (
	readCoils            function = 1
	readDiscreteInputs   function = 2
	readHoldingRegisters function = 3
	readInputRegisters   function = 4
	writeCoil            function = 5
	writeCoils           function = 15
)

// maxQuantity maps each supported function to the protocol's limit on the items in one request.
var maxQuantity = map[function]int{
	readCoils: 2000, readDiscreteInputs: 2000, readHoldingRegisters: 125, readInputRegisters: 125, writeCoil: 1, writeCoils: 1968,
}

type exception uint8

const (
	noException     exception = 0x00
	illegalFunction exception = 0x01
	illegalAddress  exception = 0x02
	illegalValue    exception = 0x03
	deviceFailure   exception = 0x04
	hubLost         exception = 0x0B
)

// answer carries out one request, and returns the data of the response or an exception.
func (c *client) answer(ctx context.Context, f function, data []byte) ([]byte, exception) {
	writes := f == writeCoil || f == writeCoils
	if maxQuantity[f] == 0 || writes && !c.writable {
		return nil, illegalFunction
	}
	if len(data) < 4 {
		return nil, illegalValue
	}
	first, count, rest := int(binary.BigEndian.Uint16(data)), int(binary.BigEndian.Uint16(data[2:])), data[4:]
	wellFormed := len(rest) == 0
	switch f {
	case writeCoil:
		wellFormed, count, rest = wellFormed && (count == 0 || count == 0xFF00), 1, data[2:3]
	case writeCoils:
		wellFormed = len(rest) == 1+(count+7)/8 && int(rest[0]) == len(rest)-1
		if wellFormed {
			rest = rest[1:]
		}
	}
	switch {
	case !wellFormed || count < 1 || count > maxQuantity[f]:
		return nil, illegalValue
	case first+count > 1<<16:
		return nil, illegalAddress
	case writes:
		return data[:4], c.acknowledge(ctx, first, count, rest)
	}
	return c.read(f, first, count)
}
