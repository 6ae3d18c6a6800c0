package access

import (
	"context"
	"net"
)

// PipeListener is a listener that only this process can reach.
type PipeListener struct {
	conns  chan net.Conn
	addr   net.Addr
	closed context.Context
	close  context.CancelFunc
}

// NewPipeListener returns a listener that is ready to accept connections.
func NewPipeListener() *PipeListener {
	return ListenOn(make(chan net.Conn), &net.UnixAddr{Name: "pipe"})
}

// ListenOn returns a listener that accepts the connections which are sent on a channel. Once it is closed it takes no more
// of them, so another listener can follow it on the same channel.
func ListenOn(conns chan net.Conn, addr net.Addr) *PipeListener {
	l := &PipeListener{conns: conns, addr: addr}
	l.closed, l.close = context.WithCancel(context.Background())
	return l
}

// Dial connects to the listener. It ignores its arguments, which are there so that it fits http.Transport.
func (l *PipeListener) Dial(context.Context, string, string) (net.Conn, error) {
	client, server := net.Pipe()
	select {
	case l.conns <- server:
		return client, nil
	case <-l.closed.Done():
		return nil, net.ErrClosed
	}
}

// Accept implements [net.Listener].
func (l *PipeListener) Accept() (net.Conn, error) {
	if l.closed.Err() == nil {
		select {
		case conn := <-l.conns:
			return conn, nil
		case <-l.closed.Done():
		}
	}
	return nil, net.ErrClosed
}

// Close implements [net.Listener].
func (l *PipeListener) Close() error {
	l.close()
	return nil
}

// Addr implements [net.Listener].
func (l *PipeListener) Addr() net.Addr { return l.addr }
