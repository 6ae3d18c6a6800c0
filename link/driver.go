// Package link drives a [bus.Node] in real time, on serial ports, TCP
// connections and lines in memory.
package link

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/comm485/comm485/bus"
)

const (
	// A deadline missed by stalled means that the process did not run. Input
	// then gets stallGrace to be read, so that no device is blamed for it.
	stalled    = 5 * time.Millisecond
	stallGrace = 2 * time.Millisecond
)

// ErrStopped is the error of [Driver.Do] after Run has returned.
var ErrStopped = errors.New("the driver has stopped")

// Driver runs one node. Whichever goroutine has input or a deadline calls the
// node itself, under one lock, so that a routed byte waits for no hand-over.
type Driver struct {
	node    bus.Node
	ports   []*port
	events  *eventQueue
	started chan struct{}
	tap     func(Traffic)

	mu      sync.Mutex
	epoch   time.Time
	timer   *time.Timer
	armed   bus.Time
	graced  bool
	stopped bool

	pulse         func()
	pulseInterval time.Duration
	pulseAt       bus.Time
}

// NewDriver returns a driver with one line for each port of the node.
//
// report gets the node's events and [LineChanged], in order, from a goroutine
// of its own. A slow one never holds up the node: see [EventsLost].
func NewDriver(node bus.Node, report func(bus.Event), lines ...*Line) *Driver {
	d := &Driver{node: node, events: newEventQueue(report), started: make(chan struct{}), armed: bus.Never, pulseAt: bus.Never}
	for i, line := range lines {
		d.ports = append(d.ports, &port{driver: d, number: i, line: line, notes: map[string]bool{}})
	}
	return d
}

// Traffic is bytes that a node has sent or received.
type Traffic struct {
	Port int
	Sent bool
	// At is when the last byte was received, or the first was handed over to be sent.
	At   time.Time
	Data []byte
}

// Tap has see called with all traffic. It is called as the node is, and must
// neither block nor keep Data. Call Tap before Run.
func (d *Driver) Tap(see func(Traffic)) { d.tap = see }

// Pulse has beat called when the node starts, and then at each interval, by the
// timer and under the lock that drive the node. So it stops if they do, which
// suits a watchdog. beat must not block. Call Pulse before Run.
func (d *Driver) Pulse(interval time.Duration, beat func()) {
	d.pulse, d.pulseInterval, d.pulseAt = beat, interval, 0
}

func (d *Driver) show(port int, sent bool, data []byte) {
	if d.tap != nil {
		d.tap(Traffic{port, sent, time.Now(), data})
	}
}

// Run starts the node and drives it until ctx is done. It fails only if no
// line at all can be had at the start; any other is retried. Call it once.
func (d *Driver) Run(ctx context.Context) error {
	if err := d.acquire(); err != nil {
		d.stopped = true
		close(d.started)
		return err
	}
	defer d.events.run()()

	d.mu.Lock()
	d.epoch, d.timer = time.Now(), time.NewTimer(time.Hour)
	d.node.Start(0, (*output)(d))
	d.settle(0)
	d.mu.Unlock()
	close(d.started)

	var ports sync.WaitGroup
	for _, p := range d.ports {
		ports.Go(func() { p.run(ctx) })
	}
	d.keepTime(ctx)
	d.mu.Lock()
	d.stopped = true
	d.timer.Stop()
	d.mu.Unlock()
	ports.Wait()
	return nil
}

func (d *Driver) acquire() error {
	var failures []string
	usable := false
	for _, p := range d.ports {
		if err := p.line.transport.acquire(); err == nil {
			usable = usable || !p.line.inMemory
		} else {
			failures = append(failures, fmt.Sprintf("port %d (%v): %v", p.number, p.line, err))
		}
	}
	if len(failures) > 0 && !usable {
		return errors.New(strings.Join(failures, "; "))
	}
	return nil
}

// Do calls f while nothing else uses the node, which is the only safe way to
// call its methods. It waits for Run to start. f must not block.
func (d *Driver) Do(f func()) error {
	<-d.started
	if !d.use(func(bus.Time) { f() }) {
		return ErrStopped
	}
	return nil
}

func (d *Driver) use(f func(now bus.Time)) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.stopped {
		return false
	}
	now := time.Since(d.epoch)
	f(now)
	d.settle(now)
	return true
}

func (d *Driver) keepTime(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-d.timer.C:
			d.use(func(bus.Time) {})
		}
	}
}

// settle ticks the node until nothing is due, and sets the timer.
func (d *Driver) settle(now bus.Time) {
	if !d.graced && now > d.armed+stalled {
		d.graced = true
		d.arm(now, now+stallGrace)
	}
	if d.graced && now < d.armed {
		return
	}
	d.graced = false
	deadline := d.node.Deadline()
	for ; deadline <= now; deadline = d.node.Deadline() {
		d.node.Tick(now)
	}
	if now >= d.pulseAt {
		d.pulseAt = now + d.pulseInterval
		d.pulse()
	}
	d.arm(now, min(deadline, d.pulseAt))
}

func (d *Driver) arm(now, deadline bus.Time) {
	if deadline = min(deadline, bus.Never); deadline != d.armed {
		d.armed = deadline
		d.timer.Reset(deadline - now)
	}
}

// output keeps the methods of [bus.Output] off the exported type.
type output Driver

func (o *output) Transmit(port int, data []byte) {
	if port < len(o.ports) {
		o.ports[port].transmit(data)
		(*Driver)(o).show(port, true, data)
	}
}

func (o *output) Report(event bus.Event) { o.events.push(event) }

// Go leaves work that is stuck to end with the process, so that no disk can delay a stop.
func (o *output) Go(work func(), done func(bus.Time)) {
	go func() {
		work()
		(*Driver)(o).use(done)
	}()
}
