package ember

import (
	"context"
	"io"
	"maps"
	"strings"
	"sync/atomic"

	"github.com/comm485/comm485/internal/access"
	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/internal/register"
	"github.com/comm485/comm485/messages"
)

// session is the connection of one consumer. It keeps no queue of updates: it compares the network with what it last
// sent.
type session struct {
	view
	follower *gateway.Follower
	// watched holds the keys of the elements that the consumer has subscribed to or asked the directory of. lastSent
	// holds the fingerprint of what the consumer last received for each key.
	watched  map[string]bool
	lastSent map[string]string
	streams  map[string]path
	// isWatching tells the goroutine that reads whether watched or streams has anything.
	isWatching atomic.Bool

	// writes queues the requests that wait for the bus, which run on their own goroutine. Each returns a function that
	// the session's goroutine receives on finished and runs.
	writes   chan func(context.Context) (finish func())
	finished chan func()

	writeMu chanMutex
	output  io.Writer
}

func newSession(p *provider, output io.Writer) *session {
	follower, snapshot := gateway.Follow(p.alarms)
	s := &session{
		view:     view{provider: p, online: snapshot.Online, devices: map[messages.Address]register.Device{}, removed: map[messages.Address]bool{}, counts: snapshot.Counts, matrix: p.switchers.matrix()},
		follower: follower, watched: map[string]bool{}, lastSent: map[string]string{}, streams: map[string]path{},
		writes: make(chan func(context.Context) func(), maxWrites), finished: make(chan func()), writeMu: make(chanMutex, 1), output: output,
	}
	for _, d := range snapshot.Devices {
		s.devices[d.Address] = d
	}
	return s
}

func (s *session) write(wire []byte) {
	defer s.writeMu.lock()()
	_, _ = s.output.Write(wire) // A failed write closes the connection, which ends the session.
}

func (s *session) send(message ber) { s.write(packets(message)) }

// priority favours a consumer that waits for changes, because it may rightly ask nothing for days.
func (s *session) priority() access.Priority {
	if s.isWatching.Load() {
		return access.Privileged
	}
	return access.Active
}

// handle carries out one request. It ignores a request for an element that does not exist, because Glow has no error
// reply.
func (s *session) handle(r request) {
	e, exists := s.top().find(r.path)
	key := r.path.key()
	switch {
	case !exists:
	case r.command == getDirectory:
		s.watched[key], s.lastSent[key] = true, e.fingerprint()
		s.sendDirectory(r, e)
	case r.command == subscribe && e.stream != 0:
		s.streams[key] = r.path
	case r.command == subscribe:
		s.watched[key], s.lastSent[key] = true, e.fingerprint()
	case r.command == unsubscribe:
		maps.DeleteFunc(s.watched, func(other string, _ bool) bool { return strings.HasPrefix(other, key) })
		maps.DeleteFunc(s.streams, func(other string, _ path) bool { return strings.HasPrefix(other, key) })
	case r.command == invoke:
		s.invoke(r, e)
	case r.command == change && e.kind == glowParameter:
		s.setValue(r, e)
	case r.command == change && e.kind == glowMatrix:
		s.connect(r)
	}
}

func (s *session) sendDirectory(r request, e element) {
	mask := r.mask()
	if e.kind == glowMatrix {
		s.notifyMatrix(nil)
		e, _ = s.top().find(r.path)
		// The empty children field is needed because some consumers keep waiting until they receive one.
		fields := e.fields(mask, field(fieldChildren, collection(glowElements)))
		if mask != maskAll {
			fields = append(fields, s.matrix.connections(nil)...)
		}
		s.send(r.answer(e.kind, fields))
		return
	}
	if e.children == nil {
		s.send(r.answer(e.kind, e.contents(mask)))
		return
	}
	var children []ber
	for _, child := range e.children() {
		s.lastSent[r.path.child(child.number).key()] = child.fingerprint()
		children = append(children, numbered(child.kind, child.number, child.fields(mask)))
	}
	switch {
	case len(r.path) == 0:
		s.send(rootMessage(children...))
	case children == nil:
		s.send(r.answer(e.kind))
	default:
		s.send(r.answer(e.kind, field(fieldChildren, collection(glowElements, children...))))
	}
}

// chanMutex is a lock that may be held while waiting for the network. Unlike sync.Mutex, it lets the virtual time of a
// test advance while a goroutine waits for it.
type chanMutex chan struct{}

func (t chanMutex) lock() (release func()) {
	t <- struct{}{}
	return func() { <-t }
}
