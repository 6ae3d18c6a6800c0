package testkit

import (
	"bytes"
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
)

// Adapter wraps a node, and gives its lines the faults of real serial adapters. The fields may be changed while it
// runs.
type Adapter struct {
	bus.Node
	// Echoes makes all output come back as input, EchoDelay after it has left. Other input waits behind the echo.
	Echoes    bool
	EchoDelay time.Duration
	// Batch delays input until the next multiple of this time, as the latency timer of a USB adapter does.
	Batch time.Duration
	// Edges adds a stray byte before and after each frame that is sent in one piece.
	Edges bool
	// Late delays output.
	Late time.Duration
	// Divert, if set, changes the port on which input appears, to imitate crosstalk.
	Divert func(port int) int
	// StalledUntil stops the node until that time. Its input is delivered afterwards.
	StalledUntil bus.Time

	out         bus.Output
	now         bus.Time
	waiting     []delayed
	lastDelayed bus.Time
	// These are, for each port, when its output has left, and when the echo of that has arrived.
	sendingUntil, echoedUntil map[int]bus.Time
}

// delayed is input or output that is held until a later time.
type delayed struct {
	at       bus.Time
	port     int
	data     []byte
	outbound bool
}

// Start implements [bus.Node].
func (a *Adapter) Start(now bus.Time, out bus.Output) {
	a.out, a.now, a.waiting, a.sendingUntil, a.echoedUntil = out, now, nil, map[int]bus.Time{}, map[int]bus.Time{}
	a.Node.Start(now, adapterOutput{out, a})
}

func (a *Adapter) delay(d delayed) {
	i := len(a.waiting)
	for i > 0 && a.waiting[i-1].at > d.at {
		i--
	}
	d.data = bytes.Clone(d.data)
	a.waiting = slices.Insert(a.waiting, i, d)
}

// Receive implements [bus.Node].
func (a *Adapter) Receive(now bus.Time, port int, data []byte) {
	a.now = now
	if a.Divert != nil {
		port = a.Divert(port)
	}
	if len(a.waiting) == 0 && a.Batch == 0 && now >= a.StalledUntil {
		a.Node.Receive(now, port, data)
		return
	}
	a.delay(delayed{at: max(a.batched(now), a.echoedUntil[port]), port: port, data: data})
}

// batched returns when input that arrives at a time is delivered.
func (a *Adapter) batched(at bus.Time) bus.Time {
	if a.Batch > 0 {
		return at.Truncate(a.Batch) + a.Batch
	}
	return at
}

// Tick implements [bus.Node].
func (a *Adapter) Tick(now bus.Time) {
	a.now = now
	if now < a.StalledUntil {
		return
	}
	for len(a.waiting) > 0 && a.waiting[0].at <= now {
		d := a.waiting[0]
		a.waiting = a.waiting[1:]
		if d.outbound {
			a.out.Transmit(d.port, d.data)
		} else {
			a.Node.Receive(now, d.port, d.data)
		}
	}
	a.Node.Tick(now)
}

// Deadline implements [bus.Node].
func (a *Adapter) Deadline() bus.Time {
	at := a.Node.Deadline()
	if len(a.waiting) > 0 {
		at = min(at, a.waiting[0].at)
	}
	return max(at, a.StalledUntil)
}

// AsNode returns the adapter as a node that implements [bus.Eager] only if the wrapped node does.
func (a *Adapter) AsNode() bus.Node {
	if _, ok := a.Node.(bus.Eager); ok {
		return eagerAdapter{a}
	}
	return a
}

// eagerAdapter is an Adapter that passes on the [bus.Eager] method of its node.
type eagerAdapter struct{ *Adapter }

func (a eagerAdapter) Lookahead(port int) int {
	if eager, ok := a.Node.(bus.Eager); ok && a.Divert == nil {
		return eager.Lookahead(port)
	}
	return frame.MaxWire
}

// adapterOutput applies an Adapter's faults to what its node transmits.
type adapterOutput struct {
	bus.Output
	*Adapter
}

func (o adapterOutput) Transmit(port int, data []byte) {
	a := o.Adapter
	if a.Edges && len(data) > 4 && data[0] == 0x02 && bytes.HasPrefix(data[len(data)-4:], []byte{0x10, 0x03}) {
		data = slices.Concat([]byte{0x00}, data, []byte{0xFF})
	}
	if a.Echoes {
		for piece := range slices.Chunk(data, 16) {
			a.sendingUntil[port] = max(a.sendingUntil[port], a.now) + time.Duration(len(piece))*bus.Timing{}.ByteTime()
			a.echoedUntil[port] = a.batched(a.sendingUntil[port] + a.EchoDelay)
			a.delay(delayed{at: a.echoedUntil[port], port: port, data: piece})
		}
	}
	if a.Late == 0 && a.lastDelayed < a.now {
		o.Output.Transmit(port, data)
		return
	}
	a.lastDelayed = max(a.lastDelayed, a.now+a.Late)
	a.delay(delayed{a.lastDelayed, port, data, true})
}
