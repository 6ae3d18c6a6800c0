// Package passon carries a client's connection from the member of a pair that it has called to the one that serves it.
package passon

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"sync"
	"time"
)

const (
	maxHeader     = 16 << 10
	headerTimeout = 3 * time.Second
	// writeTimeout is how long either end may refuse data. The servers give up on a client sooner.
	writeTimeout = 40 * time.Second
)

// header begins a stream, as JSON after its length in two big-endian bytes.
type header[Rules any] struct {
	Client string `json:"client"`
	Rules  Rules  `json:"rules"`
}

// Begin tells the other member whose connection a stream carries, and what this member's settings allow that client.
func Begin[Rules any](stream net.Conn, client net.Addr, rules Rules) error {
	data, err := json.Marshal(header[Rules]{client.String(), rules})
	if err != nil {
		return err
	} else if len(data) > maxHeader {
		return fmt.Errorf("a client's header has %d bytes, and may have %d", len(data), maxHeader)
	}
	_ = stream.SetWriteDeadline(time.Now().Add(headerTimeout))
	_, err = stream.Write(append(binary.BigEndian.AppendUint16(nil, uint16(len(data))), data...))
	return err
}

// Accept reads what Begin has written. The connection that it returns has the real client as its remote address, and a
// local address whose network is "peer".
func Accept[Rules any](stream net.Conn) (net.Conn, Rules, error) {
	var h header[Rules]
	var size uint16
	_ = stream.SetReadDeadline(time.Now().Add(headerTimeout))
	if err := binary.Read(stream, binary.BigEndian, &size); err != nil {
		return nil, h.Rules, err
	} else if size > maxHeader {
		return nil, h.Rules, fmt.Errorf("a client's header has %d bytes, and may have %d", size, maxHeader)
	}
	data := make([]byte, size)
	if _, err := io.ReadFull(stream, data); err != nil {
		return nil, h.Rules, err
	}
	if err := json.Unmarshal(data, &h); err != nil {
		return nil, h.Rules, err
	}
	_ = stream.SetReadDeadline(time.Time{})
	return addressed{stream, address{"peer", "the other member"}, address{"tcp", h.Client}}, h.Rules, nil
}

// Pipe returns the ends of a connection for a client within this process, such as a serial port. The server sees name
// as the client's host.
func Pipe(name string) (client, server net.Conn) {
	client, server = net.Pipe()
	return client, addressed{server, server.LocalAddr(), address{"pipe", net.JoinHostPort(name, "0")}}
}

type address struct{ network, text string }

func (a address) Network() string { return a.network }
func (a address) String() string  { return a.text }

type addressed struct {
	net.Conn
	local, remote net.Addr
}

func (a addressed) LocalAddr() net.Addr  { return a.local }
func (a addressed) RemoteAddr() net.Addr { return a.remote }

// Carry copies between a client and its stream until the server has ended or ctx is done, and then closes both. It
// keeps no queue, so a slow client is slow to the server too.
func Carry(ctx context.Context, client, stream net.Conn) {
	hangUp := func() {
		_ = stream.Close()
		_ = client.SetDeadline(time.Now()) // This ends a write to a client that takes no data.
		_ = client.Close()
	}
	var requests sync.WaitGroup
	defer requests.Wait()
	defer hangUp()
	defer context.AfterFunc(ctx, hangUp)()
	requests.Go(func() {
		// A client that has said all that it has to may still wait for the answer.
		half, canHalfClose := stream.(interface{ CloseWrite() error })
		if _, err := io.Copy(patient{stream}, client); err != nil || !canHalfClose || half.CloseWrite() != nil {
			_ = stream.Close()
		}
	})
	_, _ = io.Copy(patient{client}, stream) // Whatever has ended it, the client is told by the end of its connection.
}

// patient writes to a connection with a timeout.
type patient struct{ conn net.Conn }

func (p patient) Write(data []byte) (int, error) {
	_ = p.conn.SetWriteDeadline(time.Now().Add(writeTimeout))
	return p.conn.Write(data)
}
