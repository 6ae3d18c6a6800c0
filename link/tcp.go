package link

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strconv"
	"time"
)

const dialTimeout = 3 * time.Second

// keepAlive detects within five seconds that an idle peer has vanished.
var keepAlive = net.KeepAliveConfig{Enable: true, Idle: 2 * time.Second, Interval: time.Second, Count: 3}

func checkHostPort(address string, needsHost bool) error {
	host, port, err := net.SplitHostPort(address)
	if err != nil || needsHost && host == "" {
		return errors.New("write the address as host:port")
	}
	if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
		return fmt.Errorf("%.20q is not a TCP port: use 1 to 65535", port)
	}
	return nil
}

// cause strips the operation and the addresses from an error, since the line's name has them.
func cause(err error) error {
	if lookup, ok := errors.AsType[*net.DNSError](err); ok {
		return fmt.Errorf("the name %s does not resolve", lookup.Name) // The resolver's own text differs at each attempt.
	}
	if op := (*net.OpError)(nil); errors.As(err, &op) {
		err = op.Err
	}
	if call := (*os.SyscallError)(nil); errors.As(err, &call) {
		return call.Err
	}
	if path := (*os.PathError)(nil); errors.As(err, &path) {
		return path.Err
	}
	return err
}

// dialer is a tcp:// or rfc2217:// line.
type dialer struct {
	address string
	rfc2217 bool
	// baud and passive are settings of the server's port, which only RFC 2217 can make.
	baud    int
	passive bool
	// notes are the problems that were found at the last call.
	notes []Finding
}

func (*dialer) acquire() error { return nil }

func (d *dialer) connect(ctx context.Context, _ owner) (io.ReadWriteCloser, error) {
	settings := net.Dialer{Timeout: dialTimeout, KeepAliveConfig: keepAlive, Control: limitRetransmission}
	conn, err := settings.DialContext(ctx, "tcp", d.address)
	if err != nil || !d.rfc2217 {
		return conn, cause(err)
	}
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	port, notes, err := openComPort(conn, d.baud, d.passive)
	if err != nil {
		_ = conn.Close()
		return nil, err
	}
	d.notes = notes
	return port, nil
}

func (*dialer) release() {}
