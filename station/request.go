package station

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/messages"
)

// ErrNoEffect means that a request was delivered, but did not have the effect that was asked for.
var ErrNoEffect = errors.New("it had no effect")

// invalid marks an error as matching ErrInvalid, without changing its text.
type invalid struct{ error }

func (invalid) Is(target error) bool { return target == ErrInvalid }

func invalidf(format string, args ...any) error { return invalid{fmt.Errorf(format, args...)} }

// requireClass refuses a device that is of none of the classes. what names the feature that the device then lacks.
func requireClass(device messages.Address, what string, classes ...messages.Class) error {
	if !device.IsDevice() || !slices.Contains(classes, device.Class()) {
		return invalidf("%s has no %s", device.Describe(), what)
	}
	return nil
}

func requireCamera(device messages.Address, what string) error {
	return requireClass(device, what, messages.ClassCamera, messages.ClassMotion)
}

// Call sends any message, and returns the reply if its type has one. A NAK is [bus.ErrRefused].
func (s *Station) Call(ctx context.Context, to messages.Address, message messages.Message) (messages.Packet, error) {
	return s.call(ctx, bus.Call{To: to, Message: message})
}

func (s *Station) call(ctx context.Context, call bus.Call) (messages.Packet, error) {
	return perform(ctx, s, func(d *devices.Display, done func(messages.Packet, error)) func() {
		call.Done = done
		d.Call(call)
		return nil
	})
}

// ask sends a request, and returns its reply, which must be of type R.
func ask[R messages.Message](ctx context.Context, s *Station, to messages.Address, request messages.Message) (R, error) {
	reply, err := s.Call(ctx, to, request)
	answer, ok := reply.Message.(R)
	if !ok && err == nil {
		err = fmt.Errorf("%v to %v: the answer was %v", request.Type(), to, reply.Message)
	}
	return answer, err
}

// command sends the hub a message whose only answer is an alert about the device, and waits for that alert.
func (s *Station) command(ctx context.Context, message messages.Message, device messages.Address) error {
	_, err := perform(ctx, s, func(d *devices.Display, done func(messages.Packet, error)) func() {
		d.Command(message, device, done)
		return nil
	})
	return err
}

// waitForDevice waits a short time for a device in the mirror to satisfy done, and reports whether it did.
func (s *Station) waitForDevice(ctx context.Context, device messages.Address, done func(Device) bool) bool {
	ctx, cancel := context.WithTimeout(ctx, s.config.Timing.Scale(2*time.Second))
	defer cancel()
	return s.WaitFor(ctx, func() bool { d, _ := s.Device(device); return done(d) }) == nil
}
