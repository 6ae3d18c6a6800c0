package sim

import (
	"fmt"
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
)

// portID stands for a port in each byte in transit, where a pointer would be work for the garbage collector. A jammer's is zero.
type portID int32

// Port is a node's RS485 transceiver. It receives nothing while it sends.
type Port struct {
	node     *Node // nil for a jammer
	number   int
	id       portID
	place    int // its index among the ports of its cable's first listener, if it is one of those
	byteTime time.Duration
	cable    *Cable
	// sendingFrom and sendingUntil are the times of the port's latest unbroken transmission.
	sendingFrom, sendingUntil bus.Time
	tracer                    *tracer
}

// String gives the form "$6001:2".
func (p *Port) String() string { return fmt.Sprintf("%v:%d", p.node.address, p.number) }

// Cable returns the cable that the port is on, or nil.
func (p *Port) Cable() *Cable { return p.cable }

// Unplug takes the port off its cable.
func (p *Port) Unplug() {
	c := p.cable
	if c == nil {
		return
	}
	c.wake()
	p.stopSending()
	isThis := func(other *Port) bool { return other == p }
	for i := range c.listeners {
		l := &c.listeners[i]
		l.ports = slices.DeleteFunc(l.ports, isThis)
	}
	c.listeners = slices.DeleteFunc(c.listeners, func(l listener) bool { return l.eager != nil && len(l.ports) == 0 })
	c.index()
	p.cable = nil
}

func (p *Port) transmit(data []byte) {
	if p.cable != nil {
		p.cable.carry(p, data)
	}
}

func (p *Port) stopSending() {
	if c := p.cable; c != nil {
		p.sendingUntil, p.tracer = min(p.sendingUntil, c.network.now), nil
		c.withdraw(func(s symbol) bool { return s.from == p.id })
	}
}

// receive passes on the bytes that came while the port was not sending.
func (p *Port) receive(data []byte, symbols []symbol) {
	node := p.node
	if node.off {
		return
	}
	first, last := 0, len(data)
	if p.sendingUntil > symbols[0].end-p.byteTime {
		for first < last && p.misses(symbols[first]) {
			first++
		}
		for last > first && p.misses(symbols[last-1]) {
			last--
		}
	}
	if first < last {
		node.machine.Receive(node.network.now, p.number, data[first:last])
		node.reschedule()
	}
}

// misses reports whether the port cannot receive a byte, because it sent that byte or was sending at the time.
func (p *Port) misses(s symbol) bool {
	return s.from == p.id || s.end > p.sendingFrom && s.end-p.byteTime < p.sendingUntil
}
