package modbus

import (
	"context"
	"encoding/binary"
)

// maxPDU is the protocol's limit on a function code with its data.
const maxPDU = 253

type function uint8

const (
	readCoils            function = 1
	readDiscreteInputs   function = 2
	readHoldingRegisters function = 3
	readInputRegisters   function = 4
	writeCoil            function = 5
	writeRegister        function = 6
	diagnostics          function = 8
	writeCoils           function = 15
	writeRegisters       function = 16
	reportServerID       function = 17
	encapsulated         function = 43

	// exceptionFlag is set in the function code of an exception response.
	exceptionFlag function = 0x80
)

// readsBits reports whether the table that f reads has bits, and not registers.
func (f function) readsBits() bool { return f == readCoils || f == readDiscreteInputs }

// These are the protocol's limits on the items in one request.
const (
	maxReadBits       = 2000
	maxReadRegisters  = 125
	maxWriteBits      = 1968
	maxWriteRegisters = 123
)

type exception uint8

const (
	noException     exception = 0x00
	illegalFunction exception = 0x01
	illegalAddress  exception = 0x02
	illegalValue    exception = 0x03
	deviceFailure   exception = 0x04
	hubLost         exception = 0x0B
)

// client is one connection, or one serial line.
type client struct {
	server   *Server
	data     dataMap
	writable bool
}

// respond carries out one request. Both the request and the response are a function code and its data.
func (c *client) respond(ctx context.Context, request []byte) []byte {
	f := function(request[0])
	data, refusal := c.carryOut(ctx, f, request[1:])
	if refusal != noException {
		return []byte{byte(f | exceptionFlag), byte(refusal)}
	}
	return append([]byte{byte(f)}, data...)
}

func (c *client) carryOut(ctx context.Context, f function, data []byte) ([]byte, exception) {
	switch f {
	case readCoils, readDiscreteInputs, readHoldingRegisters, readInputRegisters:
		return c.read(f, data)
	case writeCoil, writeRegister, writeCoils, writeRegisters:
		return c.write(ctx, f, data)
	case diagnostics:
		return echoTest(data)
	case reportServerID:
		return c.server.serverID(data)
	case encapsulated:
		return c.server.identification(data)
	}
	return nil, illegalFunction
}

// word returns the 16-bit field with the given index.
func word(data []byte, index int) int { return int(binary.BigEndian.Uint16(data[2*index:])) }

func (c *client) read(table function, data []byte) ([]byte, exception) {
	limit := maxReadRegisters
	if table.readsBits() {
		limit = maxReadBits
	}
	if len(data) != 4 || word(data, 1) < 1 || word(data, 1) > limit {
		return nil, illegalValue
	}
	first, count := word(data, 0), word(data, 1)
	if first+count > 1<<16 {
		return nil, illegalAddress
	}
	values, refusal := c.data.read(table, first, count)
	response := []byte{0}
	for i, value := range values {
		if !table.readsBits() {
			response = binary.BigEndian.AppendUint16(response, value)
			continue
		}
		if i%8 == 0 {
			response = append(response, 0)
		}
		response[len(response)-1] |= byte(min(value, 1)) << (i % 8)
	}
	response[0] = byte(len(response) - 1)
	return response, refusal
}

func (c *client) write(ctx context.Context, f function, data []byte) ([]byte, exception) {
	if !c.writable {
		return nil, illegalFunction
	}
	values := writtenValues(f, data)
	if len(values) == 0 {
		return nil, illegalValue
	}
	first, table := word(data, 0), readHoldingRegisters
	if first+len(values) > 1<<16 {
		return nil, illegalAddress
	}
	if f == writeCoil || f == writeCoils {
		table = readCoils
	}
	return data[:4], c.data.write(ctx, table, first, values)
}

// writtenValues returns the values in a request to write, or none if it is malformed.
func writtenValues(f function, data []byte) (values []uint16) {
	if len(data) < 4 {
		return nil
	}
	// The second field is the value of a single item, or else the count of items.
	second, rest := word(data, 1), data[4:]
	hasBytes := func(n int) bool { return len(rest) == 1+n && int(rest[0]) == n }
	switch {
	case f == writeCoil && len(rest) == 0 && (second == 0 || second == 0xFF00):
		return []uint16{bit(second != 0)}
	case f == writeRegister && len(rest) == 0:
		return []uint16{uint16(second)}
	case f == writeCoils && second <= maxWriteBits && hasBytes((second+7)/8):
		for i := range second {
			values = append(values, uint16(rest[1+i/8]>>(i%8)&1))
		}
	case f == writeRegisters && second <= maxWriteRegisters && hasBytes(2*second):
		for i := range second {
			values = append(values, uint16(word(rest[1:], i)))
		}
	}
	return values
}

// echoTest answers function 8, of which it knows the sub-function 0, Return Query Data.
func echoTest(data []byte) ([]byte, exception) {
	switch {
	case len(data) < 2:
		return nil, illegalValue
	case word(data, 0) != 0:
		return nil, illegalFunction
	}
	return data, noException
}
