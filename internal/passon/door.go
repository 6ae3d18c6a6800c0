package passon

import (
	"context"
	"net"
)

// Door hands connections that have been accepted elsewhere to a server.
type Door chan net.Conn

// Listener returns the server's side of the door. Closing it leaves the door for the server's next attempt.
func (d Door) Listener() net.Listener {
	l := &doorListener{door: d}
	l.open, l.close = context.WithCancel(context.Background())
	return l
}

type doorListener struct {
	door  Door
	open  context.Context
	close context.CancelFunc
}

func (l *doorListener) Accept() (net.Conn, error) {
	if l.open.Err() == nil {
		select {
		case conn := <-l.door:
			return conn, nil
		case <-l.open.Done():
		}
	}
	return nil, net.ErrClosed
}

func (l *doorListener) Close() error {
	l.close()
	return nil
}

func (*doorListener) Addr() net.Addr { return address{"pipe", "door"} }
