package modbus

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"time"

	"github.com/comm485/comm485/internal/access"
	"github.com/comm485/comm485/internal/gateway"
)

const (
	headerSize  = 7
	idleTimeout = 2 * time.Minute
)

// Serve serves Modbus TCP clients until ctx is done.
func (s *Server) Serve(ctx context.Context, listener net.Listener, options gateway.Options) {
	gateway.Serve(ctx, "Modbus", listener, options, func(ctx context.Context, conn net.Conn) {
		c := s.newClient(options.Writable)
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
	header, request, err := readTCP(conn)
	if err != nil {
		return err
	}
	response := c.respond(ctx, request)
	binary.BigEndian.PutUint16(header[4:], uint16(1+len(response)))
	_, err = conn.Write(append(header[:], response...))
	return err
}

// readTCP reads one request or response.
func readTCP(conn io.Reader) (header [headerSize]byte, pdu []byte, err error) {
	if _, err := io.ReadFull(conn, header[:]); err != nil {
		return header, nil, err
	}
	protocol, size := binary.BigEndian.Uint16(header[2:]), int(binary.BigEndian.Uint16(header[4:]))-1
	if protocol != 0 || size < 1 || size > maxPDU {
		return header, nil, errors.New("it is not Modbus TCP")
	}
	pdu = make([]byte, size)
	_, err = io.ReadFull(conn, pdu)
	return header, pdu, err
}
