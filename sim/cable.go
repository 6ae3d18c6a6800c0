package sim

import (
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
)

// maxChunk is the most bytes that a node gets at once, like a UART's FIFO.
const maxChunk = 16

// symbol is the timing and sender of one byte on a cable.
type symbol struct {
	end  bus.Time
	from portID
	last bool // it is the last byte of its transmission
}

// listener is a set of ports that get their input in the same chunks. Each port of a [bus.Eager] node has its own, and
// all other ports share the first.
type listener struct {
	ports []*Port
	eager *Port // the only port of an eager listener, or nil
	next  int   // index of the first byte not yet given
	until int   // index after the next chunk
}

// Cable is one RS485 line.
type Cable struct {
	network   *Network
	byteTime  time.Duration
	listeners []listener
	item      item

	// data and symbols are the bytes in transit and their timing, in order of time.
	data    []byte
	symbols []symbol

	// heeds repeats that field of each node on the first listener, so that a frame's bystanders need not be visited.
	heeds         []messages.Address
	hasBystanders bool

	faults
	sleep sleep
	name  string
}

// Collision is the event of two ports sending at once. It is normal during discovery.
type Collision struct {
	Cable         *Cable
	First, Second *Port
}

// String implements [bus.Event].
func (c Collision) String() string { return fmt.Sprintf("%v talks over %v", c.Second, c.First) }

// Level implements [bus.Event].
func (Collision) Level() slog.Level { return slog.LevelDebug }

// Connect joins ports with a new cable, which takes its name and baud rate from the first port.
func (n *Network) Connect(first *Port, others ...*Port) *Cable {
	c := &Cable{network: n, name: first.String(), byteTime: first.byteTime, listeners: make([]listener, 1, 2)}
	c.item = n.agenda.newItem(rankCable, c.step)
	c.sleep.alarm = n.agenda.newItem(rankScript, c.wake)
	c.Plug(first)
	c.Plug(others...)
	return c
}

// String gives the name of the cable's first port.
func (c *Cable) String() string { return c.name }

// Plug adds ports to the cable. They must not be on another cable.
func (c *Cable) Plug(ports ...*Port) {
	c.wake()
	for _, p := range ports {
		p.node.wake()
		switch {
		case p.cable != nil:
			panic(fmt.Sprintf("sim: port %v is already on cable %v", p, p.cable))
		case p.byteTime != c.byteTime:
			panic(fmt.Sprintf("sim: port %v does not have the baud rate of cable %v", p, c))
		case p.node.eager != nil:
			c.listeners = append(c.listeners, listener{ports: []*Port{p}, eager: p, next: len(c.data)})
		default:
			c.listeners[0].ports = append(c.listeners[0].ports, p)
		}
		p.cable = c
	}
	c.index()
	c.plan()
}

// carry puts bytes on the line, after any that the port is still sending.
func (c *Cable) carry(from *Port, data []byte) {
	if len(data) == 0 {
		return
	}
	if from.sendingUntil < c.network.now {
		from.sendingFrom, from.sendingUntil = c.network.now, c.network.now
	}
	start := from.sendingUntil
	from.sendingUntil += time.Duration(len(data)) * c.byteTime
	data = c.trace(from, start, data)
	if c.cut {
		return
	}
	overlap := c.collide(from, start, len(data))
	if overlap < len(data) {
		first := len(c.data)
		c.data = append(c.data, data[overlap:]...)
		c.addNoise(c.data[first:])
		symbols, next := c.symbols, symbol{end: start + time.Duration(overlap)*c.byteTime, from: from.id}
		for range len(data) - overlap {
			next.end += c.byteTime
			symbols = append(symbols, next)
		}
		symbols[len(symbols)-1].last = true
		c.symbols = symbols
	}
	c.plan()
}

// collide garbles the bytes in transit that a new transmission overlaps. It returns how many of the new transmission's
// first bytes are lost in the overlap.
func (c *Cable) collide(from *Port, start bus.Time, length int) int {
	if len(c.symbols) == 0 || c.symbols[len(c.symbols)-1].end <= start {
		return 0
	}
	end, busyUntil := start+time.Duration(length)*c.byteTime, c.symbols[len(c.symbols)-1].end
	other := from.id
	for i := len(c.symbols) - 1; i >= 0 && c.symbols[i].end > start; i-- {
		other = c.symbols[i].from
		if c.symbols[i].end-c.byteTime < end {
			c.data[i] ^= byte(1 + c.network.random.Uint32N(255))
		}
	}
	if from.id != 0 && other != 0 && other != from.id {
		c.network.report(0, Collision{Cable: c, First: c.network.ports[other-1], Second: from})
	}
	return min(length, int((busyUntil-start+c.byteTime-1)/c.byteTime))
}

// withdraw removes the bytes that gone selects, among those that have not yet been sent in full.
func (c *Cable) withdraw(gone func(symbol) bool) {
	for i := len(c.symbols) - 1; i >= 0 && c.symbols[i].end > c.network.now; i-- {
		if gone(c.symbols[i]) {
			c.data, c.symbols = slices.Delete(c.data, i, i+1), slices.Delete(c.symbols, i, i+1)
		}
	}
	if len(c.symbols) > 0 {
		c.symbols[len(c.symbols)-1].last = true
	}
	for i := range c.listeners {
		c.listeners[i].next = min(c.listeners[i].next, len(c.symbols))
	}
	c.plan()
}

// plan works out each listener's next chunk, and schedules deliver for when the earliest of them ends.
func (c *Cable) plan() {
	at, symbols := bus.Never, c.symbols
	for i := range c.listeners {
		l := &c.listeners[i]
		if l.next == len(symbols) || len(l.ports) == 0 {
			l.next, l.until = len(symbols), len(symbols)
			continue
		}
		first := &symbols[l.next]
		if first.last { // Most bytes of a routed frame travel alone.
			l.until, at = l.next+1, min(at, first.end)
			continue
		}
		size := maxChunk
		if p := l.eager; p != nil && first.from != p.id && !p.node.off {
			size = min(max(p.node.eager.Lookahead(p.number), 1), maxChunk)
		}
		chunk := symbols[l.next:min(l.next+size, len(symbols))]
		last := 0
		for last < len(chunk)-1 && !chunk[last].last {
			last++
		}
		l.until, at = l.next+last+1, min(at, chunk[last].end)
	}
	c.network.agenda.set(&c.item, max(at, c.network.now))
}

// step is the cable's item of the agenda.
func (c *Cable) step() {
	from := c.symbols[len(c.symbols)-1].from
	c.deliver()
	c.trySleep(from)
}

// deliver gives each listener its chunk, if that has arrived in full.
func (c *Cable) deliver() {
	done := len(c.symbols)
	for i := 0; i < len(c.listeners); i++ {
		l := &c.listeners[i]
		from, to := l.next, l.until
		if from < to && c.symbols[to-1].end <= c.network.now {
			l.next = to
			if l.eager != nil {
				l.eager.receive(c.data[from:to], c.symbols[from:to])
			} else {
				c.deliverShared(c.data[from:to], c.symbols[from:to])
			}
		}
		done = min(done, l.next)
	}
	// Deleting delivered bytes means moving the rest, so it is put off until more than half have been delivered.
	if done > len(c.symbols)/2 {
		c.data, c.symbols = dropFirst(c.data, done), dropFirst(c.symbols, done)
		for i := range c.listeners {
			c.listeners[i].next -= done
		}
	}
	c.plan()
}

// dropFirst is [slices.Delete] at the start of a slice that holds no pointers, and so need not be cleared behind.
func dropFirst[T byte | symbol](s []T, count int) []T {
	if count == len(s) {
		return s[:0]
	}
	return s[:copy(s, s[count:])]
}
