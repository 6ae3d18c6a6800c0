package ember

import (
	"context"
	"io"
	"maps"
	"strings"

	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// session is one consumer. It has no queue of news: it compares the network with what it has told.
type session struct {
	view
	follower *gateway.Follower
	// watched has the keys of the elements whose directory the consumer has asked for, and told the contents that it has.
	watched map[string]bool
	told    map[string]string
	streams map[string]path

	// writes wait for the bus on a goroutine of their own. Each returns what is to be done back on the session's.
	writes   chan func(context.Context) (finish func())
	finished chan func()

	sending turn
	output  io.Writer
}

func newSession(p *provider, output io.Writer) *session {
	follower, snapshot := gateway.Follow(p.station)
	s := &session{
		view:     view{provider: p, online: snapshot.Online, devices: map[messages.Address]station.Device{}, counts: snapshot.Counts(), matrix: p.switchers.matrix()},
		follower: follower, watched: map[string]bool{}, told: map[string]string{}, streams: map[string]path{},
		writes: make(chan func(context.Context) func(), maxWrites), finished: make(chan func()), sending: make(turn, 1), output: output,
	}
	for _, d := range snapshot.Devices {
		s.devices[d.Address] = d
	}
	return s
}

func (s *session) write(wire []byte) {
	defer s.sending.take()()
	_, _ = s.output.Write(wire) // a failure closes the connection
}

func (s *session) send(message ber) { s.write(packets(message)) }

// handle ignores a request for an element that is not there, for which Glow has no answer.
func (s *session) handle(r request) {
	e, exists := s.top().find(r.path)
	switch key := r.path.key(); {
	case !exists:
	case r.command == getDirectory:
		s.watched[key], s.told[key] = true, string(e.contents(maskAll))
		s.sendDirectory(r, e)
	case r.command == subscribe && e.stream != 0:
		s.streams[key] = r.path
	case r.command == subscribe:
		s.watched[key], s.told[key] = true, string(e.contents(maskAll))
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
		s.tellMatrix(nil)
		e, _ = s.top().find(r.path)
		// Without children, some consumers go on waiting for them.
		fields := []ber{e.contents(mask), field(fieldChildren, collection(glowElements))}
		if mask == maskAll {
			fields = append(fields, s.matrix.signals())
		}
		s.send(r.answer(e.kind, append(fields, s.matrix.connections(nil))...))
		return
	} else if e.children == nil {
		s.send(r.answer(e.kind, e.contents(mask)))
		return
	}
	var children []ber
	for _, child := range e.children() {
		s.told[r.path.child(child.number).key()] = string(child.contents(maskAll))
		children = append(children, numbered(child.kind, child.number, child.contents(mask)))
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

// turn is a lock that may be held across a wait for the network. Unlike a mutex, it lets a test's virtual time pass meanwhile.
type turn chan struct{}

func (t turn) take() (release func()) {
	t <- struct{}{}
	return func() { <-t }
}
