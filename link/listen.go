package link

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"sync"
	"syscall"
	"time"

	"github.com/comm485/comm485/internal/access"
)

// errCannotListen marks a socket that may be had later. Its address may come up, or another program may let go of its port.
var errCannotListen = errors.New("cannot listen")

// listener is a listen:// line. It has one peer at a time.
type listener struct {
	address string
	allow   []netip.Prefix

	socket    net.Listener
	accepting sync.WaitGroup
	started   bool
	// peers carries the accepted connection to connect. seat is full until that connection closes, so peers never holds
	// more than one.
	peers chan *peer
	seat  chan struct{}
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
		l.peers, l.seat = make(chan *peer, 1), make(chan struct{}, 1)
	}
	switch {
	case err == nil:
		return nil
	case errors.Is(err, os.ErrPermission):
		return fmt.Errorf("%w: a port below 1024 needs CAP_NET_BIND_SERVICE", cause(err))
	case errors.Is(err, syscall.EADDRNOTAVAIL):
		return fmt.Errorf("%w: this machine does not have that address; bring up its network interface, or correct the port", errCannotListen)
	}
	return fmt.Errorf("%w: %w", errCannotListen, cause(err))
}

func (l *listener) connect(ctx context.Context, owner owner) (io.ReadWriteCloser, error) {
	if !l.started {
		l.started = true
		l.accepting.Go(func() { l.accept(owner) })
	}
	select {
	case p := <-l.peers:
		return p, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// accept accepts connections until release. A new connection displaces only a peer that carries no frames. So a port
// scan cannot cut a working line, and a leaked or dead connection cannot keep it.
func (l *listener) accept(owner owner) {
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
			owner.refused(fmt.Errorf("%v is not on the allow-list", host))
		case len(l.seat) > 0 && !owner.giveWay():
			owner.refused(fmt.Errorf("%v called while another peer is connected", host))
		default:
			l.seat <- struct{}{}
			l.peers <- &peer{Conn: conn, leave: sync.OnceFunc(func() { <-l.seat })}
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
