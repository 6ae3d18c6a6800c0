package pva

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"net"
	"strings"
	"sync"
	"time"

	"github.com/comm485/comm485/internal/access"
	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/internal/supervise"
)

const (
	// maxChannels and maxOperations limit one client. They are enough to monitor every device of the largest site.
	maxChannels, maxOperations = 20_000, 40_000
	validationTimeout          = 10 * time.Second
	readOnly                   = "this server is read-only"
)

// These are the bits of a request's subcommand.
const subStartOrStop, subInit, subDestroy, subStart, subWindow = 0x04, 0x08, 0x10, 0x40, 0x80

// session is the connection of one client.
type session struct {
	*server
	output      *bufio.Writer
	follower    *gateway.Follower
	types       typeStore
	isValidated bool

	channels    map[uint32]variable
	lastChannel uint32
	operations  map[uint32]*operation
}

func newSession(s *server, output io.Writer) *session {
	follower, _ := gateway.Follow(s.alarms)
	return &session{server: s, output: bufio.NewWriter(output), follower: follower, channels: map[uint32]variable{}, operations: map[uint32]*operation{}}
}

func (s *server) serve(ctx context.Context, conn net.Conn) {
	ctx, end := context.WithCancel(ctx)
	var workers sync.WaitGroup
	defer workers.Wait()
	defer conn.Close()
	defer end()
	client, messages, wake := newSession(s, conn), make(chan message), make(chan struct{})
	workers.Go(func() {
		defer supervise.Recover(ctx)
		client.follower.Watch(ctx, wake)
	})
	_ = conn.SetReadDeadline(time.Now().Add(validationTimeout))
	workers.Go(func() {
		defer supervise.Recover(ctx)
		defer end()
		input := reassembler{input: bufio.NewReader(conn)}
		for m, err := input.next(); err == nil; m, err = input.next() {
			if m.command == validation {
				_ = conn.SetReadDeadline(time.Time{}) // Old clients send no echoes, so TCP keep-alive must detect a dead one.
			}
			select {
			case messages <- m:
			case <-ctx.Done():
				return
			}
		}
	})
	client.sendGreeting()
	for client.output.Flush() == nil {
		select {
		case <-ctx.Done():
			return
		case <-wake:
			client.notifyMonitors()
		case m := <-messages:
			if client.handle(m) != nil {
				return
			}
			access.Mark(conn, client.priority())
		}
	}
}

// priority favours a client with an open request, because one that monitors may rightly send nothing for days.
func (s *session) priority() access.Priority {
	if len(s.operations) > 0 {
		return access.Privileged
	}
	return access.Active
}

// send buffers a message. Any error is reported by the next Flush.
func (s *session) send(c command, fill func(*encoder)) {
	_, _ = s.output.Write(encodeMessage(binary.LittleEndian, c, fill))
}

func (s *session) sendGreeting() {
	_, _ = s.output.Write(control(setByteOrder, 0))
	s.send(validation, func(e *encoder) {
		e.u32(maxMessage)
		e.u16(math.MaxInt16)
		e.value(texts([]string{"anonymous", "ca"}))
	})
}

// handle returns an error if the connection cannot go on.
func (s *session) handle(m message) error {
	d := m.decoder(&s.types)
	switch {
	case m.flags&flagControl != 0:
		if m.command == echoRequest {
			_, _ = s.output.Write(control(echoReply, m.parameter))
		}
	case m.command == echo:
		s.send(echo, func(e *encoder) { e.bytes(m.payload...) })
	case m.command == validation:
		d.take(8) // The buffer sizes and the priority are not used.
		d.text()
		if len(d.data) > 0 {
			d.typed(0) // The credentials are ignored, but later requests may use their type keys.
		}
		s.isValidated = true
		s.send(validated, func(e *encoder) { e.status("") })
	case m.command == search:
		answer, _ := s.search(d, binary.LittleEndian)
		_, _ = s.output.Write(answer)
	case !s.isValidated:
		return errors.New("the connection has not been validated")
	default:
		s.handleChannel(m.command, d)
	}
	return d.err
}

func (s *session) handleChannel(c command, d *decoder) {
	switch c {
	case createChannel:
		for left := d.u16(); left > 0; left-- {
			clientID, name := d.u32(), d.text()
			if d.err == nil {
				s.create(clientID, name)
			}
		}
	case destroyChannel:
		channel, clientID := d.u32(), d.u32()
		delete(s.channels, channel)
		maps.DeleteFunc(s.operations, func(_ uint32, o *operation) bool { return o.channel == channel })
		s.send(destroyChannel, func(e *encoder) { e.u32(channel); e.u32(clientID) })
	case getField:
		s.describeField(d.u32(), d.u32(), d.text())
	case destroyRequest:
		d.u32()
		delete(s.operations, d.u32())
	case cancelRequest:
		if _, o := d.u32(), s.operations[d.u32()]; o != nil {
			o.stop()
		}
	case get, monitor, put, putGet, arrayAccess, process, remoteCall:
		s.operate(c, d)
	}
}

func (s *session) create(clientID uint32, name string) {
	v, exists := s.lookUp(name)
	if name == serverChannel.name {
		v, exists = serverChannel, true
	}
	channel, reason := uint32(math.MaxUint32), ""
	switch {
	case !exists:
		reason = "there is no such channel"
	case len(s.channels) == maxChannels:
		reason = fmt.Sprintf("too many channels: the limit is %d", maxChannels)
	default:
		s.lastChannel++
		channel, s.channels[s.lastChannel] = s.lastChannel, v
	}
	s.send(createChannel, func(e *encoder) { e.u32(clientID); e.u32(channel); e.status(reason) })
}

func (s *session) describeField(channel, id uint32, name string) {
	var field value
	if v, open := s.channels[channel]; open && v != serverChannel {
		field = s.read(v).value().at(strings.FieldsFunc(name, func(r rune) bool { return r == '.' })...)
	}
	s.send(getField, func(e *encoder) {
		e.u32(id)
		if field.dataType == nil {
			e.status("there is no such channel or field")
			return
		}
		e.status("")
		e.describe(field.dataType)
	})
}
