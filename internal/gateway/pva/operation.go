package pva

import (
	"crypto/sha256"
	"fmt"
	"strings"
)

// whole marks the top structure, and so all of it.
var whole = bitset{1}

// operation is a get or a monitor.
type operation struct {
	command     command
	id, channel uint32
	variable    variable

	running bool
	// window is how many more updates may be sent, if the client has asked for flow control.
	paced  bool
	window int64
	// held waits for the window: the gravest reading that the client has missed, and the latest.
	held    []reading
	overrun bool
	last    [sha256.Size]byte
}

func (o *operation) stop() { o.running, o.held, o.overrun = false, nil, false }

func (s *session) operate(c command, d *decoder) {
	channel, id, sub := d.u32(), d.u32(), d.u8()
	o := s.operations[id]
	switch {
	case sub&subInit != 0:
		s.initialise(&operation{command: c, id: id, channel: channel}, sub, d)
		return
	case o == nil || o.command != c || d.err != nil: // it may have crossed with its end
		return
	case c == get:
		s.send(get, func(e *encoder) {
			e.u32(id)
			e.bytes(sub)
			e.status("")
			e.bitset(whole)
			e.value(s.read(o.variable).value())
		})
	default:
		s.steer(o, sub, d)
	}
	if sub&subDestroy != 0 {
		delete(s.operations, id)
	}
}

// initialise reads the request even of what it refuses, since later ones may use its keys.
func (s *session) initialise(o *operation, sub byte, d *decoder) {
	pipeline := d.typed(0).at("record", "_options", "pipeline")
	if o.paced = pipeline.bits != 0 || strings.EqualFold(pipeline.text, "true"); o.command == monitor && sub&subWindow != 0 {
		o.paced, o.window = true, int64(d.u32())
	}
	v, open := s.channels[o.channel]
	refusal := ""
	switch {
	case d.err != nil:
		return
	case o.command != get && o.command != monitor:
		refusal = readOnly
	case !open || s.operations[o.id] != nil:
		refusal = "there is no such channel, or the request's number is in use"
	case len(s.operations) == maxOperations:
		refusal = fmt.Sprintf("too many requests: the limit is %d", maxOperations)
	case v.name == tableName && s.tableMonitors() == maxTableMonitors && o.command == monitor:
		refusal = fmt.Sprintf("too many monitors of the table: the limit is %d", maxTableMonitors)
	default:
		o.variable, s.operations[o.id] = v, o
	}
	s.send(o.command, func(e *encoder) {
		e.u32(o.id)
		e.bytes(sub &^ subWindow)
		if e.status(refusal); refusal == "" {
			e.describe(s.read(v).value().dataType)
		}
	})
}
