package link

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/comm485/comm485/internal/access"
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

// dialer is a tcp:// line.
type dialer struct{ address string }

func (*dialer) acquire() error { return nil }

func (d *dialer) connect(ctx context.Context, _ func(error)) (io.ReadWriteCloser, error) {
	settings := net.Dialer{Timeout: dialTimeout, KeepAliveConfig: keepAlive, Control: limitRetransmission}
	conn, err := settings.DialContext(ctx, "tcp", d.address)
	return conn, cause(err)
}

func (*dialer) release() {}

// listener is a listen:// line. It has one peer at a time.
type listener struct {
	address string
	allow   []netip.Prefix

	socket    net.Listener
	accepting sync.WaitGroup
	started   bool
	// peers carries the accepted connection to connect. busy is set until that connection closes, so peers never holds
	// more than one.
	peers chan *peer
	busy  atomic.Bool
}

// peer is a listener's connection. Closing it lets the listener accept another.
type peer struct {
	net.Conn
	leave func()
}

func (p *peer) Close() error {
	p.leave()
	return p.Conn.Close()
}

func (l *listener) acquire() (err error) {
	if l.socket == nil {
		settings := net.ListenConfig{KeepAliveConfig: keepAlive, Control: limitRetransmission}
		l.socket, err = settings.Listen(context.Background(), "tcp", l.address)
		l.peers = make(chan *peer, 1)
	}
	return cause(err)
}

func (l *listener) connect(ctx context.Context, refuse func(error)) (io.ReadWriteCloser, error) {
	if !l.started {
		l.started = true
		l.accepting.Go(func() { l.accept(refuse) })
	}
	select {
	case p := <-l.peers:
		return p, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// accept accepts connections until release. A new connection never displaces the present peer, so that a port scan
// cannot cut the line.
func (l *listener) accept(refuse func(error)) {
	for {
		conn, err := l.socket.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			time.Sleep(firstRetry) // The process is most likely out of file descriptors.
			continue
		}
		host, _, _ := net.SplitHostPort(conn.RemoteAddr().String())
		switch {
		case !access.Allows(l.allow, conn.RemoteAddr()):
			refuse(fmt.Errorf("%v is not on the allow-list", host))
		case !l.busy.CompareAndSwap(false, true):
			refuse(fmt.Errorf("%v called while another peer is connected", host))
		default:
			l.peers <- &peer{Conn: conn, leave: sync.OnceFunc(func() { l.busy.Store(false) })}
			continue
		}
		_ = conn.Close()
	}
}

func (l *listener) release() {
	if l.socket == nil {
		return
	}
	_ = l.socket.Close()
	l.accepting.Wait()
	select {
	case p := <-l.peers:
		_ = p.Close()
	default:
	}
	l.socket, l.started = nil, false
}
