package peer

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"sync/atomic"

	"github.com/comm485/comm485/internal/text"
)

// MaxStreams is how many streams of one name a member accepts at a time. Each name has its own places, so that many of
// one kind cannot keep out another.
const MaxStreams = 512

// ErrRefused is the error of a stream that the other member does not serve at present, or has no room for.
var ErrRefused = errors.New("the other member refuses the stream")

// stream is one connection between the members.
type stream struct {
	*tls.Conn
	// life is done once the stream is closed.
	life context.Context
	end  context.CancelFunc
}

// newStream returns a stream that is closed when life is done.
func newStream(life context.Context, conn *tls.Conn) *stream {
	s := &stream{Conn: conn}
	s.life, s.end = context.WithCancel(life)
	context.AfterFunc(s.life, func() { _ = conn.NetConn().Close() })
	return s
}

// Close never blocks. It leaves out TLS's farewell, which would wait for a member that has stopped reading.
func (s *stream) Close() error {
	_ = s.NetConn().Close()
	s.end()
	return nil
}

// within runs one exchange of the greeting. It closes the stream if that fails, or if ctx is done first.
func (s *stream) within(ctx context.Context, exchange func() error) error {
	stop := context.AfterFunc(ctx, s.end)
	err := exchange()
	if !stop() {
		err = ctx.Err()
	}
	if err != nil {
		_ = s.Close()
	}
	return explain(err)
}

// open asks the other end to take the connection as a stream of a name.
func (s *stream) open(ctx context.Context, name string) (net.Conn, error) {
	err := s.within(ctx, func() error {
		if err := send(s, request{name}); err != nil {
			return err
		}
		answer, err := receive[verdict](s)
		if answer.Refusal != "" {
			return fmt.Errorf("%w %q: %s", ErrRefused, name, text.OneLine(answer.Refusal))
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return s, nil
}

// Dial opens a stream to the other member's listener of that name. It fails at once, with [ErrDown], while the link is
// down, and otherwise within a few seconds. ctx bounds only the opening. The stream is closed when the link goes down, and
// has a CloseWrite method.
func (l *Link) Dial(ctx context.Context, name string) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, greetingTimeout)
	defer cancel()
	select {
	case l.opening <- struct{}{}:
		defer func() { <-l.opening }()
	case <-ctx.Done():
		return nil, explain(ctx.Err())
	}
	l.mu.Lock()
	out, in := l.trunks[outgoing], l.trunks[incoming]
	l.mu.Unlock()
	var s *stream
	err := ErrDown
	if out != nil {
		// A firewall may keep the trunk and drop new calls, so time is left to ask for one.
		direct, cancel := context.WithTimeout(ctx, greetingTimeout/2)
		defer cancel()
		s, _, err = call(direct, out.life, l.config.Peer, l.config.Key, l.hello(forStream))
	}
	if err != nil && in != nil {
		s, err = in.awaitCallback(ctx)
	}
	if err != nil {
		return nil, err
	}
	return s.open(ctx, name)
}

// Call opens a stream to a member from a program that has the key but is not a member, such as a command.
func Call(ctx context.Context, address string, key *Key, release, name string) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, greetingTimeout)
	defer cancel()
	s, _, err := call(ctx, context.Background(), address, key, hello{Versions: []int{version}, Release: release, Purpose: forCommand})
	if err != nil {
		return nil, err
	}
	return s.open(ctx, name)
}

// Listen returns a listener for the streams of a name, and closes any earlier one of that name. It may be called before
// [Link.Run]. Closing it leaves the streams that it has accepted open.
func (l *Link) Listen(name string) net.Listener {
	listener := &listener{name: name, streams: make(chan *stream)}
	listener.life, listener.end = context.WithCancel(context.Background())
	l.mu.Lock()
	defer l.mu.Unlock()
	if earlier := l.listeners[name]; earlier != nil {
		earlier.end()
	}
	l.listeners[name] = listener
	return listener
}

// deliver reads which stream the other end wants, and hands the connection to its listener.
func (l *Link) deliver(ctx context.Context, s *stream) {
	var to *listener
	err := s.within(ctx, func() error {
		wanted, err := receive[request](s)
		if err != nil {
			return err
		}
		l.mu.Lock()
		to = l.listeners[wanted.Stream]
		l.mu.Unlock()
		if err := to.admit(s); err != nil {
			return errors.Join(err, send(s, verdict{err.Error()}))
		}
		return send(s, verdict{})
	})
	if err != nil {
		return
	}
	select {
	case to.streams <- s:
		return
	case <-to.life.Done():
	case <-s.life.Done():
	case <-ctx.Done():
	}
	_ = s.Close()
}

// listener takes the streams of one name.
type listener struct {
	name    string
	streams chan *stream
	open    atomic.Int32
	life    context.Context
	end     context.CancelFunc
}

// admit gives a stream one of the listener's places until it is closed. A nil listener has none.
func (l *listener) admit(s *stream) error {
	if l == nil || l.life.Err() != nil {
		return errors.New("it is not served at present")
	}
	context.AfterFunc(s.life, func() { l.open.Add(-1) })
	if l.open.Add(1) > MaxStreams {
		return fmt.Errorf("%d are open already", MaxStreams)
	}
	return nil
}

func (l *listener) Accept() (net.Conn, error) {
	select {
	case s := <-l.streams:
		return s, nil
	case <-l.life.Done():
		return nil, net.ErrClosed
	}
}

func (l *listener) Close() error {
	l.end()
	return nil
}

func (l *listener) Addr() net.Addr { return streamName(l.name) }

// streamName is the address of a listener.
type streamName string

func (streamName) Network() string  { return "peer" }
func (n streamName) String() string { return string(n) }
