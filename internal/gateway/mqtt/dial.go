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

// maxIncoming is the size limit of a packet from the broker. Without it, the library would allocate up to 256 MiB for
// one packet.
const maxIncoming = 64 << 10

// dial connects to the broker. ctx limits the dialling, and the connection is closed when connCtx is done.
func (p *Publisher) dial(ctx, connCtx context.Context) (conn net.Conn, err error) {
	dialer := &net.Dialer{Timeout: brokerTimeout}
	dial := dialer.DialContext
	switch {
	case p.Dial != nil:
		dial = p.Dial
	case p.Broker.Scheme == "mqtts":
		dial = (&tls.Dialer{NetDialer: dialer, Config: p.TLS}).DialContext
	}
	conn, err = dial(ctx, "tcp", p.Broker.Host)
	if err != nil {
		return nil, err
	}
	context.AfterFunc(connCtx, func() { _ = conn.Close() })
	return &limitedConn{Conn: conn, input: bufio.NewReader(conn)}, nil
}

// limitedConn passes on only packets of up to maxIncoming bytes. It skips a larger packet instead of failing, because a
// large retained message would otherwise break every new connection.
type limitedConn struct {
	net.Conn
	input  *bufio.Reader
	packet bytes.Buffer
}

func (b *limitedConn) Read(p []byte) (int, error) {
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
