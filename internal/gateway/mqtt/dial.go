package mqtt

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"io"
	"net"
)

// maxIncoming is the largest packet taken from a broker. The library would allocate up to 256 MiB for one.
const maxIncoming = 64 << 10

// dial returns a connection that lasts until alive is done.
func (p *Publisher) dial(ctx, alive context.Context) (conn net.Conn, err error) {
	dialer := &net.Dialer{Timeout: patience}
	if p.Broker.Scheme == "mqtts" {
		conn, err = (&tls.Dialer{NetDialer: dialer, Config: p.TLS}).DialContext(ctx, "tcp", p.Broker.Host)
	} else {
		conn, err = dialer.DialContext(ctx, "tcp", p.Broker.Host)
	}
	if err != nil {
		return nil, err
	}
	context.AfterFunc(alive, func() { _ = conn.Close() })
	return &bounded{Conn: conn, input: bufio.NewReader(conn)}, nil
}

// bounded passes on only packets within maxIncoming. It skips a larger one, which
// anyone could leave retained under the site's topics, and which would then come at each connection.
type bounded struct {
	net.Conn
	input  *bufio.Reader
	packet bytes.Buffer
}

func (b *bounded) Read(p []byte) (int, error) {
	for b.packet.Len() == 0 {
		kind, err := b.input.ReadByte()
		if err != nil {
			return 0, err
		}
		size, err := binary.ReadUvarint(b.input)
		if err != nil || size >= 1<<28 {
			return 0, cmp.Or(err, errors.New("it is not an MQTT broker"))
		}
		body := io.Discard
		if size <= maxIncoming {
			body = &b.packet
			b.packet.Write(binary.AppendUvarint([]byte{kind}, size))
		}
		if _, err := io.CopyN(body, b.input, int64(size)); err != nil {
			b.packet.Reset()
			return 0, err
		}
	}
	return b.packet.Read(p)
}
