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

// Errors of a request, besides those of packages bus and transfer.
var (
	ErrOffline       = errors.New("the hub is silent, or is starting")
	ErrUnknownDevice = errors.New("no such device")
	// ErrInvalid wraps whatever is wrong with the request itself.
	ErrInvalid = errors.New("invalid request")
)

// Config is what a station is made from.
type Config struct {
	// Address is from $3001 to $3FFF. Zero means DefaultAddress.
	Address messages.Address
	// Timing is that of the station's line.
	Timing bus.Timing
}

// Station is a display. It does nothing until it is driven, by Run or through Node.
type Station struct {
	config  Config
	display *devices.Display
	mirror  mirror

	driven, stopped chan struct{}
	drive           func(func()) error

	// pingTest admits one at a time, and pingResults is where its result goes.
	pingTest    chan struct{}
	pingResults chan devices.PingTestDone
	// editing keeps two changes of settings from undoing each other.
	editing chan struct{}
}

// New returns a station that is offline.
func New(config Config) (*Station, error) {
	config.Address = cmp.Or(config.Address, DefaultAddress)
	display, err := devices.NewDisplay(devices.Config{Address: config.Address, Timing: config.Timing, Seed: rand.Uint64()})
	if err != nil {
		return nil, err
	}
	s := &Station{
		config: config, display: display, driven: make(chan struct{}), stopped: make(chan struct{}),
		editing: make(chan struct{}, 1), pingTest: make(chan struct{}, 1), pingResults: make(chan devices.PingTestDone, 1),
	}
	s.mirror.init()
	return s, nil
}

// Address returns the station's display address.
func (s *Station) Address() messages.Address { return s.config.Address }

// Timing returns the timing that the station was made with.
func (s *Station) Timing() bus.Timing { return s.config.Timing }

// Run drives the station on a line to the master hub until ctx is done. report,
// which may be nil, gets the display's and the line's events. Call Run or Node, once.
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
	s.drive = do
	close(s.driven)
	return &node{Display: s.display, station: s}
}

// Stop is for a driver of your own to call, once, when it has stopped. Every status becomes unknown, and waiting requests fail.
func (s *Station) Stop() {
	s.mirror.setOffline("the station has stopped")
	close(s.stopped)
}

// do calls f with the display, which must be online.
func (s *Station) do(f func(*devices.Display)) error {
	select {
	case <-s.driven:
	default:
		return ErrOffline
	}
	online := false
	err := s.drive(func() {
		if _, online = s.display.Hub(); online {
			f(s.display)
		}
	})
	if err != nil || !online {
		return ErrOffline
	}
	return nil
}

// await starts something in the display and waits for its outcome. start may return a way to cancel it.
func await[T any](ctx context.Context, s *Station, start func(d *devices.Display, done func(T, error)) (cancel func())) (T, error) {
	type outcome struct {
		value T
		err   error
	}
	var o outcome
	var cancel func()
	outcomes := make(chan outcome, 1)
	if o.err = ctx.Err(); o.err == nil {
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
			_ = s.drive(cancel)
		}
		return o.value, ctx.Err()
	}
}

func offlineIfCanceled(err error) error {
	if errors.Is(err, bus.ErrCanceled) {
		return ErrOffline
	}
	return err
}
