package modbus

import (
	"context"
	"encoding/binary"
	"io"
	"net"
	"time"
)

const (
	// connectTimeout is how long a request waits for a server. The master then gets an exception in good time.
	connectTimeout = 250 * time.Millisecond
	// responseTimeout is longer than an acknowledgement takes on a slow disk.
	responseTimeout = 5 * time.Second
)

// Bridge is [Server.ServeRTU] for a member of a pair, whose server may be on the other machine. The line's timing is
// kept here, and each request goes to a Modbus TCP server that dial reaches. While there is none, the hub counts as lost.
func Bridge(ctx context.Context, port io.ReadWriteCloser, settings RTU, dial func(context.Context) (net.Conn, error)) error {
	b := &bridge{dial: dial}
	defer b.hangUp()
	return serveLine(ctx, port, settings, b.respond)
}

type bridge struct {
	dial func(context.Context) (net.Conn, error)
	// conn is kept between requests, so that the plain map can show an alarm that came between two. It may be nil.
	conn net.Conn
}

func (b *bridge) respond(ctx context.Context, request []byte) []byte {
	if b.conn != nil {
		if response, err := b.exchange(ctx, request); err == nil {
			return response
		}
		b.hangUp() // The server has changed since the last request.
	}
	connecting, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	if conn, err := b.dial(connecting); err == nil {
		b.conn = conn
		if response, err := b.exchange(ctx, request); err == nil {
			return response
		}
		b.hangUp()
	}
	return []byte{request[0] | byte(exceptionFlag), byte(hubLost)}
}

func (b *bridge) exchange(ctx context.Context, request []byte) ([]byte, error) {
	conn := b.conn
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	_ = conn.SetDeadline(time.Now().Add(responseTimeout))
	var header [headerSize]byte
	binary.BigEndian.PutUint16(header[4:], uint16(1+len(request)))
	if _, err := conn.Write(append(header[:], request...)); err != nil {
		return nil, err
	}
	_, response, err := readTCP(conn)
	return response, err
}

func (b *bridge) hangUp() {
	if b.conn != nil {
		_ = b.conn.Close()
		b.conn = nil
	}
}
