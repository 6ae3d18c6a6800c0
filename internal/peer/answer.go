package peer

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"sync"

	"github.com/comm485/comm485/internal/access"
	"github.com/comm485/comm485/internal/await"
)

// maxUnproven is how many callers may be connected without having proved that they have the key. One more closes the
// oldest from the host that has the most, so strangers can neither fill the port nor displace a stream.
const maxUnproven = 64

// keepListening takes calls until ctx is done. While its address cannot be had, the link rests on this member's own calls.
func (l *Link) keepListening(ctx context.Context) {
	settings := net.ListenConfig{KeepAliveConfig: keepAlive}
	reported := ""
	for ctx.Err() == nil {
		socket, err := settings.Listen(ctx, "tcp", l.config.Listen)
		if err == nil {
			l.accept(ctx, socket)
		} else if ctx.Err() == nil && err.Error() != reported {
			reported = err.Error()
			l.config.Log.Warn(fmt.Sprintf("peer link: cannot listen on %s, and will try again: %v", l.config.Listen, explain(err)))
		}
		await.Sleep(ctx, longestRetry)
	}
}

func (l *Link) accept(ctx context.Context, socket net.Listener) {
	var callers sync.WaitGroup
	defer callers.Wait()
	context.AfterFunc(ctx, func() { _ = socket.Close() })
	l.config.Log.Info(fmt.Sprintf("peer link: listening on %v", socket.Addr()))
	l.update(func() { l.status.Listening = socket.Addr().String() })
	limited := access.Limit(socket, access.Limits{Connections: maxUnproven, Log: l.strangers})
	for ctx.Err() == nil {
		conn, err := limited.Accept()
		if err != nil {
			await.Sleep(ctx, firstRetry) // The process is stopping, or out of file descriptors.
			continue
		}
		callers.Go(func() { l.answer(ctx, conn) })
	}
}

// answer greets a caller, and puts the connection to the use that it names.
func (l *Link) answer(life context.Context, conn net.Conn) {
	ctx, cancel := context.WithTimeout(life, greetingTimeout)
	defer cancel()
	s := newStream(life, tls.Server(conn, l.config.Key.settings()))
	var other hello
	var in *trunk
	err := s.within(ctx, func() (err error) {
		other, err = receive[hello](s)
		if err != nil {
			return err
		}
		access.Exempt(conn)
		err = other.check(l.hello(""))
		if err != nil {
			_ = send(s, l.hello("")) // From this the caller learns what is wrong.
			return err
		}
		in, err = l.welcome(s, other)
		return err
	})
	switch {
	case in != nil && other.Purpose == forTrunk:
		l.keep(life, incoming, in)
	case err != nil:
		l.noteRefusal(life, s, err)
	case other.Purpose == forCallback:
		select {
		case in.callbacks <- s:
		case <-ctx.Done():
			_ = s.Close()
		}
	default:
		l.deliver(ctx, s)
	}
}

// welcome answers a caller's hello, and returns the trunk with which its connection ends. A command has none.
func (l *Link) welcome(s *stream, other hello) (*trunk, error) {
	// The caller may open a stream as soon as it has the answer for its trunk. That stream waits here until the trunk is
	// attached. The answer is a connection's first write, and so does not block.
	l.welcoming.Lock()
	defer l.welcoming.Unlock()
	if err := send(s, l.hello("")); err != nil || other.Purpose == forCommand {
		return nil, err
	}
	if other.Purpose == forTrunk {
		return l.attach(incoming, s, other), nil
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	in := l.trunks[incoming]
	if in == nil || in.instance != other.Instance {
		return nil, ErrDown
	}
	stop := context.AfterFunc(in.life, s.end)
	context.AfterFunc(s.life, func() { stop() })
	return in, nil
}

// noteRefusal logs why a caller was turned away, unless that is no news.
func (l *Link) noteRefusal(life context.Context, caller net.Conn, why error) {
	switch {
	case life.Err() != nil, errors.Is(why, ErrDown), errors.Is(why, errItself), errors.Is(why, errHungUp):
		return
	case errors.Is(why, errNotMember):
		why = errors.New("it is not a member of a pair")
	}
	l.strangers.Warn(fmt.Sprintf("refused a call from %s: %v", hostOf(caller), why))
}

func hostOf(conn net.Conn) string {
	host, _, _ := net.SplitHostPort(conn.RemoteAddr().String())
	return host
}
