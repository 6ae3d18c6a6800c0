package node

import (
	"github.com/comm485/comm485/bus"
)

// slot is a node that holds one station after another. The hub's line in memory thus stays up while the station is
// replaced, and the hub keeps that display's alerts for the next. Only the driver's lock guards it.
type slot struct {
	out bus.Output
	// node is nil while the slot is empty, and isStarted is false until the next tick has started it.
	node      bus.Node
	isStarted bool
	// puts counts the calls of put.
	puts int
}

// put replaces the node, or with nil empties the slot. The old node is not called again.
func (s *slot) put(node bus.Node) { s.node, s.isStarted, s.puts = node, false, s.puts+1 }

func (s *slot) Start(_ bus.Time, out bus.Output) { s.out = out }

func (s *slot) Receive(now bus.Time, port int, data []byte) {
	if s.isStarted {
		s.node.Receive(now, port, data)
	}
}

func (s *slot) Tick(now bus.Time) {
	switch {
	case s.isStarted:
		s.node.Tick(now)
	case s.node != nil:
		s.isStarted = true
		s.node.Start(now, slotOutput{s.out, s, s.puts})
	}
}

func (s *slot) Deadline() bus.Time {
	switch {
	case s.isStarted:
		return s.node.Deadline()
	case s.node != nil:
		return 0
	}
	return bus.Never
}

// slotOutput is the output of one node, and is cut off when that leaves the slot.
type slotOutput struct {
	bus.Output
	slot *slot
	puts int
}

func (o slotOutput) Transmit(port int, data []byte) {
	if o.puts == o.slot.puts {
		o.Output.Transmit(port, data)
	}
}

func (o slotOutput) Go(work func(), done func(bus.Time)) {
	o.Output.Go(work, func(now bus.Time) {
		if o.puts == o.slot.puts {
			done(now)
		}
	})
}
