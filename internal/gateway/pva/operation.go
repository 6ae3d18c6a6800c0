package pva

import (
	"crypto/sha256"
	"fmt"
	"strings"
)

// allFields is the bit set that marks the top structure, and so every field in it, as changed.
var allFields = bitset{1}

// operation is a get, a monitor, or a remote call of serverChannel.
type operation struct {
	command     command
	id, channel uint32
	variable    variable

	running bool
	// pipelined is true if the client asked for flow control. window is then the number of updates that may still be
	// sent.
	pipelined bool
	window    int64
	// queue holds the readings that wait for the window: the most severe one that the client has missed, and the
	// latest.
	queue   []reading
	overrun bool
	last    [sha256.Size]byte
}

func (o *operation) stop() { o.running, o.queue, o.overrun = false, nil, false }

func (s *session) operate(c command, d *decoder) {
	channel, id, sub := d.u32(), d.u32(), d.u8()
	o := s.operations[id]
	switch {
	case sub&subInit != 0:
		s.initialise(&operation{command: c, id: id, channel: channel}, sub, d)
		return
	case o == nil || o.command != c || d.err != nil: // The request may have crossed with the operation's end.
		return
	case c == remoteCall:
		s.answerCall(id, sub, d)
	case c == get:
		r := s.read(o.variable)
		s.send(get, func(e *encoder) {
			e.u32(id)
			e.bytes(sub)
			e.status("")
			e.bitset(allFields)
			e.value(s.stamped(o.variable, r, r.fingerprint()).value())
		})
	default:
		s.controlMonitor(o, sub, d)
	}
	if sub&subDestroy != 0 {
		delete(s.operations, id)
	}
}

// initialise creates an operation. It decodes the request even if it refuses the operation, because later requests may
// use the type keys that this one defines.
func (s *session) initialise(o *operation, sub byte, d *decoder) {
	pipeline := d.typed(0).at("record", "_options", "pipeline")
	o.pipelined = pipeline.bits != 0 || strings.EqualFold(pipeline.text, "true")
	if o.command == monitor && sub&subWindow != 0 {
		o.pipelined, o.window = true, int64(d.u32())
	}
	v, open := s.channels[o.channel]
	reason := ""
	switch {
	case d.err != nil:
		return
	case v == serverChannel && o.command != remoteCall:
		reason = "this channel takes only remote calls"
	case v != serverChannel && o.command != get && o.command != monitor:
		reason = readOnly
	case !open || s.operations[o.id] != nil:
		reason = "there is no such channel, or the request's number is in use"
	case len(s.operations) == maxOperations:
		reason = fmt.Sprintf("too many requests: the limit is %d", maxOperations)
	case v.name == tableName && s.tableMonitors() == maxTableMonitors && o.command == monitor:
		reason = fmt.Sprintf("too many monitors of the table: the limit is %d", maxTableMonitors)
	default:
		o.variable, s.operations[o.id] = v, o
	}
	s.send(o.command, func(e *encoder) {
		e.u32(o.id)
		e.bytes(sub &^ subWindow)
		e.status(reason)
		if reason == "" && v != serverChannel {
			e.describe(s.read(v).value().dataType)
		}
	})
}
