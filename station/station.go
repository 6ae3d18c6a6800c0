// Package station is a Comm485 display for Go programs: a blocking,
// context-aware client, and a mirror of the network that can be subscribed to.
// It works alike in front of hubd's master hub, a simulated one, and MEL's.
//
// A Station is safe for concurrent use.
package station

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/link"
	"github.com/comm485/comm485/messages"
)

// DefaultAddress is the display address of a station that is given none.
const DefaultAddress messages.Address = 0x3FFF

// Errors that a request can return, besides those of packages bus and transfer.
var (
	ErrOffline       = errors.New("the hub is silent, or is starting")
	ErrUnknownDevice = errors.New("no such device")
	// ErrInvalid matches any error that is caused by the request's own arguments.
	ErrInvalid = errors.New("invalid request")
)

// Config holds the parameters of a station.
type Config struct {
	// Address is from $3001 to $3FFF. Zero means DefaultAddress.
	Address messages.Address
	// Timing is the timing of the station's line to the hub.
	Timing bus.Timing
	// Seed makes the station's random choices repeatable, for a simulation. Zero means a random seed.
	Seed uint64
}

// Station is a display. It does nothing until [Station.Run] or a driver of [Station.Node] runs it.
type Station struct {
	config  Config
	display *devices.Display
	mirror  mirror

	// attached is closed once a driver has taken the node, and stopped once that driver has stopped.
	attached, stopped chan struct{}
	// inDriver calls a function while nothing else uses the display.
	inDriver func(func()) error

	// pingTest is a semaphore that allows one ping test at a time. pingResults carries the result to that test.
	pingTest    chan struct{}
	pingResults chan devices.PingTestDone
	// editing is a semaphore that allows one change of settings at a time. Each is a read and then a write, so two at
	// once could undo each other.
	editing chan struct{}
}

// New returns a station that is offline.
func New(config Config) (*Station, error) {
	config.Address = cmp.Or(config.Address, DefaultAddress)
	display, err := devices.NewDisplay(devices.Config{Address: config.Address, Timing: config.Timing, Seed: cmp.Or(config.Seed, rand.Uint64())})
	if err != nil {
		return nil, err
	}
	s := &Station{
		config: config, display: display, attached: make(chan struct{}), stopped: make(chan struct{}),
		editing: make(chan struct{}, 1), pingTest: make(chan struct{}, 1), pingResults: make(chan devices.PingTestDone, 1),
	}
	s.mirror.init()
	return s, nil
}

// Address returns the station's display address.
func (s *Station) Address() messages.Address { return s.config.Address }

// Timing returns the timing that the station was made with.
func (s *Station) Timing() bus.Timing { return s.config.Timing }

// Run drives the station on a line to the master hub until ctx is done. report, which may be nil, gets the events of
// the display and of the line. Call either Run or Node, and only once.
func (s *Station) Run(ctx context.Context, line *link.Line, report func(bus.Event)) error {
	var driver *link.Driver
	ready := make(chan struct{})
	driver = link.NewDriver(s.Node(func(f func()) error { <-ready; return driver.Do(f) }), report, line)
	close(ready)
	defer s.Stop()
	return driver.Run(ctx)
}

// Node returns the station's state machine, for a driver of your own. do must
// call its argument while nothing else uses the node, as [link.Driver.Do] does.
func (s *Station) Node(do func(func()) error) bus.Node {
	s.inDriver = do
	close(s.attached)
	return &node{Display: s.display, station: s}
}

// Stop tells the station that the driver of its [Station.Node] has stopped. Call it once; Run does so itself. Every
// status becomes unknown, and waiting requests fail.
func (s *Station) Stop() {
	s.mirror.setOffline("the station has stopped", "")
	close(s.stopped)
}

// do calls f while nothing else uses the display. If the display has no hub, it returns ErrOffline instead.
func (s *Station) do(f func(*devices.Display)) error {
	select {
	case <-s.attached:
	default:
		return ErrOffline
	}
	online := false
	err := s.inDriver(func() {
		_, online = s.display.Hub()
		if online {
			f(s.display)
		}
	})
	if err != nil || !online {
		return ErrOffline
	}
	return nil
}

// perform starts an operation in the display, and blocks until that calls done. start may return a function that cancels
// the operation, which is called if ctx ends first.
func perform[T any](ctx context.Context, s *Station, start func(d *devices.Display, done func(T, error)) (cancel func())) (T, error) {
	type outcome struct {
		value T
		err   error
	}
	var o outcome
	var cancel func()
	outcomes := make(chan outcome, 1)
	o.err = ctx.Err()
	if o.err == nil {
		o.err = s.do(func(d *devices.Display) {
			cancel = start(d, func(value T, err error) { outcomes <- outcome{value, err} })
		})
	}
	if o.err != nil {
		return o.value, o.err
	}
	select {
	case o = <-outcomes:
		return o.value, offlineIfCanceled(o.err)
	case <-s.stopped:
		return o.value, ErrOffline
	case <-ctx.Done():
		if cancel != nil {
			_ = s.inDriver(cancel)
		}
		return o.value, ctx.Err()
	}
}

// offlineIfCanceled translates the error with which the display cancels its calls when it loses the hub.
func offlineIfCanceled(err error) error {
	if errors.Is(err, bus.ErrCanceled) {
		return ErrOffline
	}
	return err
}
