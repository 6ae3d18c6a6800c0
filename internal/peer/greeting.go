package peer

import (
	"context"
	"crypto/tls"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/comm485/comm485/internal/text"
)

const (
	// version is that of all that this package sends. A release that changes it should go on offering the old one, since
	// a pair is upgraded one member at a time.
	version = 1
	// greetingTimeout is how long a connection may take from the call to the start of its stream.
	greetingTimeout = 4 * time.Second
	maxGreeting     = 1 << 10
)

// keepAlive ends an idle stream that a firewall has forgotten.
var keepAlive = net.KeepAliveConfig{Enable: true, Idle: 5 * time.Second, Interval: 2 * time.Second, Count: 3}

var errItself = errors.New("it is this member itself: --peer must name the other machine")

// purpose is why a connection was made.
type purpose string

const (
	// forTrunk starts a trunk.
	forTrunk purpose = "trunk"
	// forStream is followed by the caller's request.
	forStream purpose = "stream"
	// forCallback is followed by the request of the end that was called, which has asked for the call.
	forCallback purpose = "callback"
	// forCommand is forStream from a program that is not a member.
	forCommand purpose = "command"
)

// hello is the first record in each direction, after the TLS handshake. The caller's comes first.
type hello struct {
	Versions []int  `json:"versions"`
	Release  string `json:"release"`
	Name     string `json:"name,omitempty"`
	Role     string `json:"role,omitempty"`
	// Instance is a random name for one run of a member.
	Instance string  `json:"instance,omitempty"`
	Purpose  purpose `json:"purpose,omitempty"`
}

// request names a stream, and verdict answers it.
type (
	request struct {
		Stream string `json:"stream"`
	}
	verdict struct {
		Refusal string `json:"refusal,omitempty"`
	}
)

// check returns why the sender of a hello cannot be the other member.
func (h hello) check(own hello) error {
	switch {
	case !slices.Contains(h.Versions, version):
		return fmt.Errorf("it is hubd %.40s with link version %v, and this is hubd %s with version %d: run the same release on both",
			text.OneLine(h.Release), h.Versions, own.Release, version)
	case h.Instance == own.Instance:
		return errItself
	}
	return nil
}

// writeRecord sends data after its length, in one write.
func writeRecord(w io.Writer, data []byte) error {
	_, err := w.Write(append(binary.BigEndian.AppendUint32(nil, uint32(len(data))), data...))
	return err
}

// readRecord reads what writeRecord has sent, and no more.
func readRecord(r io.Reader, limit int) ([]byte, error) {
	var header [4]byte
	if _, err := io.ReadFull(r, header[:]); err != nil {
		return nil, err
	}
	size := binary.BigEndian.Uint32(header[:])
	if uint64(size) > uint64(limit) {
		return nil, fmt.Errorf("it sent a record of %d bytes, and the limit is %d", size, limit)
	}
	data := make([]byte, size)
	_, err := io.ReadFull(r, data)
	return data, err
}

func send[T hello | request | verdict](w io.Writer, record T) error {
	data, err := json.Marshal(record)
	if err != nil {
		return err
	}
	return writeRecord(w, data)
}

func receive[T hello | request | verdict](r io.Reader) (record T, err error) {
	data, err := readRecord(r, maxGreeting)
	if err == nil {
		err = json.Unmarshal(data, &record)
	}
	return record, err
}

// call connects to a member, and exchanges hellos. The connection ends when life does.
func call(ctx, life context.Context, address string, key *Key, own hello) (*stream, hello, error) {
	ctx, cancel := context.WithTimeout(ctx, greetingTimeout)
	defer cancel()
	raw, err := (&net.Dialer{KeepAliveConfig: keepAlive}).DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, hello{}, explain(err)
	}
	s := newStream(life, tls.Client(raw, key.settings()))
	var other hello
	err = s.within(ctx, func() (err error) {
		if err := send(s, own); err != nil {
			return err
		}
		other, err = receive[hello](s)
		if err != nil {
			return err
		}
		return other.check(own)
	})
	return s, other, err
}

// explain words a connection's failure. The words have no port number, so that a repeated failure reads the same.
func explain(err error) error {
	if lookup, ok := errors.AsType[*net.DNSError](err); ok {
		return fmt.Errorf("the name %s does not resolve", lookup.Name)
	}
	if _, ok := errors.AsType[tls.RecordHeaderError](err); ok {
		return errNotMember
	}
	if failure, ok := errors.AsType[net.Error](err); ok && failure.Timeout() {
		return errors.New("it does not answer")
	}
	if op, ok := errors.AsType[*net.OpError](err); ok {
		switch {
		case op.Op == "remote error" && strings.Contains(op.Err.Error(), "bad certificate"):
			return errWrongKey
		case op.Op == "read" || op.Op == "write":
			return errHungUp
		}
		err = op.Err
	}
	if call, ok := errors.AsType[*os.SyscallError](err); ok {
		return call.Err
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errHungUp
	}
	return err
}

var errHungUp = errors.New("it has closed the connection")
