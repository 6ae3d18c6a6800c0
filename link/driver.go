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
	// If the timer fires more than stallThreshold late, the process was not running. The ports then get stallGrace to
	// deliver their waiting input before any Tick, so that no device is timed out for the stall.
	stallThreshold = 5 * time.Millisecond
	stallGrace     = 2 * time.Millisecond
)

// ErrStopped is the error of [Driver.Do] after Run has returned.
var ErrStopped = errors.New("the driver has stopped")

// Driver runs one node in real time. Whichever goroutine has input or a deadline calls the node itself, under one lock,
// so that routed bytes are not delayed by a hand-over between goroutines.
type Driver struct {
	node    bus.Node
	ports   []*port
	events  *eventQueue
	started chan struct{}
	tap     func(Traffic)
	watch   func(bus.Event)
	duty    duty

	mu      sync.Mutex
	epoch   time.Time // the node's time zero
	timer   *time.Timer
	armed   bus.Time // the deadline that the timer is set to
	inGrace bool     // ticks are suspended for stallGrace
	stopped bool

	pulse         func()
	pulseInterval time.Duration
	pulseAt       bus.Time
}

// NewDriver returns a driver with one line for each port of the node.
//
// report gets the node's events and [LineChanged], in order, on a goroutine of its own. A slow report never blocks the
// node, but may lose events: see [EventsLost].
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

// Tap sets a function that is called with all traffic. see runs under the driver's lock, and must neither block nor
// keep Data. Call Tap before Run.
func (d *Driver) Tap(see func(Traffic)) { d.tap = see }

// Watch sets a function that is called with each of the node's events and each [LineChanged] as it happens, however slow
// report is. see runs under the driver's lock, and must not block. It may call the node only for a LineChanged, since the
// node's own events come from within a call. Call Watch before Run.
func (d *Driver) Watch(see func(bus.Event)) { d.watch = see }

// emit passes on an event. The caller holds the lock.
func (d *Driver) emit(event bus.Event) {
	if d.watch != nil {
		d.watch(event)
	}
	d.events.push(event)
}

// Pulse sets a function that is called when the node starts, and then at each interval. beat uses the same timer and
// lock as the node, so it stops if the node hangs, which suits a watchdog. beat must not block. Call Pulse before Run.
func (d *Driver) Pulse(interval time.Duration, beat func()) {
	d.pulse, d.pulseInterval, d.pulseAt = beat, interval, 0
}

func (d *Driver) callTap(port int, sent bool, data []byte) {
	if d.tap != nil {
		d.tap(Traffic{port, sent, time.Now(), data})
	}
}

// Run starts the node and drives it until ctx is done. It fails only if none of its real lines can be opened at the
// start, and none is a socket that may be had later. Otherwise it keeps retrying those that cannot. Call it once.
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
	d.runDue(0)
	d.mu.Unlock()
	close(d.started)

	var ports sync.WaitGroup
	for _, p := range d.ports {
		ports.Go(func() { p.run(ctx) })
	}
	d.runTimer(ctx)
	d.mu.Lock()
	d.stopped = true
	d.timer.Stop()
	d.mu.Unlock()
	ports.Wait()
	return nil
}

// acquire opens each line's device or socket. It fails only if some failed and no real line opened or is worth waiting for.
func (d *Driver) acquire() error {
	var failures []string
	usable := false
	for _, p := range d.ports {
		if p.line.network && !d.duty.isAtWork() {
			continue
		}
		if err := p.line.transport.acquire(); err == nil || errors.Is(err, errCannotListen) {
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
	if !d.withNode(func(bus.Time) { f() }) {
		return ErrStopped
	}
	return nil
}

// withNode calls f under the lock, and then runs whatever has become due. It returns false, without calling f, once the
// driver has stopped.
func (d *Driver) withNode(f func(now bus.Time)) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.stopped {
		return false
	}
	now := time.Since(d.epoch)
	f(now)
	d.runDue(now)
	return true
}

// runTimer ticks the node at its deadlines until ctx is done.
func (d *Driver) runTimer(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-d.timer.C:
			d.withNode(func(bus.Time) {})
		}
	}
}

// runDue ticks the node until nothing is due, and sets the timer for its next deadline. After a stall it first waits
// for stallGrace.
func (d *Driver) runDue(now bus.Time) {
	if !d.inGrace && now > d.armed+stallThreshold {
		d.inGrace = true
		d.arm(now, now+stallGrace)
	}
	if d.inGrace && now < d.armed {
		return
	}
	d.inGrace = false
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

// arm sets the timer, unless it is already set to that deadline.
func (d *Driver) arm(now, deadline bus.Time) {
	deadline = min(deadline, bus.Never)
	if deadline != d.armed {
		d.armed = deadline
		d.timer.Reset(deadline - now)
	}
}

// output is a Driver as a [bus.Output]. It is a separate type, so that those methods are not exported on Driver.
type output Driver

func (o *output) Transmit(port int, data []byte) {
	if port < len(o.ports) {
		o.ports[port].transmit(data)
		(*Driver)(o).callTap(port, true, data)
	}
}

func (o *output) Report(event bus.Event) { (*Driver)(o).emit(event) }

// Go runs work on a goroutine that Run does not wait for, so that a stuck disk cannot delay a stop. Such work ends with
// the process.
func (o *output) Go(work func(), done func(bus.Time)) {
	go func() {
		work()
		(*Driver)(o).withNode(done)
	}()
}
