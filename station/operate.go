package station

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// ErrNoEffect is the error of a request that got through, and did not do what was asked.
var ErrNoEffect = errors.New("it had no effect")

type invalid struct{ error }

func (invalid) Is(target error) bool { return target == ErrInvalid }

func invalidf(format string, args ...any) error { return invalid{fmt.Errorf(format, args...)} }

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
	return await(ctx, s, func(d *devices.Display, done func(messages.Packet, error)) func() {
		call.Done = done
		d.Call(call)
		return nil
	})
}

func ask[R messages.Message](ctx context.Context, s *Station, to messages.Address, request messages.Message) (R, error) {
	reply, err := s.Call(ctx, to, request)
	answer, ok := reply.Message.(R)
	if !ok && err == nil {
		err = fmt.Errorf("%v to %v: the answer was %v", request.Type(), to, reply.Message)
	}
	return answer, err
}

func (s *Station) command(ctx context.Context, notice messages.Message, device messages.Address) error {
	_, err := await(ctx, s, func(d *devices.Display, done func(messages.Packet, error)) func() {
		d.Command(notice, device, done)
		return nil
	})
	return err
}

// settle gives a change time to show in the mirror, but goes on without it.
func (s *Station) settle(ctx context.Context, device messages.Address, done func(Device) bool) bool {
	ctx, cancel := context.WithTimeout(ctx, s.config.Timing.Scale(2*time.Second))
	defer cancel()
	return s.WaitFor(ctx, func() bool { d, _ := s.Device(device); return done(d) }) == nil
}

// Acknowledge acknowledges what these devices show now, or with none named, what any does. It returns what it acknowledged.
func (s *Station) Acknowledge(ctx context.Context, addresses ...messages.Address) ([]messages.DeviceStatus, error) {
	snapshot := s.Snapshot()
	if !snapshot.Online {
		return nil, ErrOffline
	}
	var seen []messages.DeviceStatus
	for _, d := range snapshot.Devices {
		if d.Status.Unacknowledged() && (len(addresses) == 0 || slices.Contains(addresses, d.Address)) {
			seen = append(seen, messages.DeviceStatus{Device: d.Address, Status: d.Status})
		}
	}
	return seen, s.AcknowledgeSeen(ctx, seen...)
}

// AcknowledgeSeen acknowledges what an operator has had before their eyes, and so nothing that has come since (§4.2.19).
func (s *Station) AcknowledgeSeen(ctx context.Context, seen ...messages.DeviceStatus) error {
	for batch := range slices.Chunk(seen, messages.MaxAlerts) {
		for _, entry := range batch {
			s.Note(ctx, entry.Device, fmt.Sprintf("request: acknowledge %v", entry.Status))
		}
		if err := s.command(ctx, messages.OperatorAck(batch), batch[0].Device); err != nil {
			s.Note(ctx, 0, fmt.Sprintf("request failed: acknowledge: %v", err))
			return err
		}
	}
	return nil
}

// Inhibit stops or restores a device's alarms, failures and votes (§4.2.22).
func (s *Station) Inhibit(ctx context.Context, device messages.Address, on bool) error {
	return s.act(ctx, device, map[bool]string{true: "inhibit", false: "lift the inhibit"}[on], func() error {
		d, _ := s.Device(device)
		status := d.Status &^ messages.Inhibited
		if on {
			status |= messages.Inhibited
		}
		err := s.command(ctx, messages.Suppress{Device: device, Status: status}, device)
		if err == nil && !s.settle(ctx, device, func(d Device) bool { return d.Known && d.Status.Has(messages.Inhibited) == on }) {
			return fmt.Errorf("%w: the hub shows no change", ErrNoEffect)
		}
		return err
	})
}

// ResetAlarm releases a camera's latch (§4.2.54). It fails with ErrNoEffect if the camera stays in alarm.
func (s *Station) ResetAlarm(ctx context.Context, camera messages.Address) error {
	if err := requireCamera(camera, "alarm latch"); err != nil {
		return err
	}
	return s.act(ctx, camera, "reset the alarm", func() error {
		if _, err := s.Call(ctx, camera, messages.SetRelay{Voter: s.Address()}); err != nil {
			return err
		}
		reply, err := s.Call(ctx, camera, messages.StatusRequest)
		if reply.Flags.Has(frame.Alarm) {
			return fmt.Errorf("%w: %v is still in alarm, and may still see a flame", ErrNoEffect, camera)
		} else if err == nil {
			s.settle(ctx, camera, func(d Device) bool { return !d.Status.IsAlarm() })
		}
		return err
	})
}

// Warning returns a device's oldest warning, or zero (§4.2.56).
func (s *Station) Warning(ctx context.Context, device messages.Address) (messages.Warning, error) {
	ack, err := ask[messages.Ack](ctx, s, device, messages.WarningRequest)
	if err == nil {
		s.mirror.setWarning(device, messages.Warning(ack.Info))
	}
	return messages.Warning(ack.Info), err
}

// ClearWarning drops a device's oldest warning, and returns its next, or zero.
func (s *Station) ClearWarning(ctx context.Context, device messages.Address) (next messages.Warning, err error) {
	// It is read first, so that none is dropped without having been published.
	oldest, err := s.Warning(ctx, device)
	if err != nil || oldest == 0 {
		return 0, err
	}
	err = s.act(ctx, device, "clear the warning that "+oldest.String(), func() error {
		if _, err = s.Call(ctx, device, messages.WarningReset); err == nil {
			next, err = s.Warning(ctx, device)
		}
		return err
	})
	return next, err
}

// Reset restarts a device. Resetting the master hub resets the network (§4.2.23).
func (s *Station) Reset(ctx context.Context, device messages.Address) error {
	return s.act(ctx, device, "reset the device", func() error {
		_, err := s.Call(ctx, device, messages.ResetDevice)
		return err
	})
}

// Connect has the hub look for a device (§4.2.13). The mirror shows if it is found.
func (s *Station) Connect(ctx context.Context, device messages.Address) error {
	return s.act(ctx, device, "look for the device", func() error {
		_, err := s.Call(ctx, messages.MasterHub, messages.Connect{Device: device})
		return err
	})
}

// Disconnect leaves the network for good, so that the hub does not report the station as failed (§4.2.14).
func (s *Station) Disconnect(ctx context.Context) error {
	if err := s.do((*devices.Display).Disconnect); err != nil {
		return err
	}
	return s.WaitFor(ctx, func() bool { return !s.Online() })
}

// SelectVideo has the hub route a camera to the station's own monitor, and
// returns the camera that is then shown. With zero it only asks (§4.2.21).
func (s *Station) SelectVideo(ctx context.Context, camera messages.Address) (shown messages.Address, err error) {
	request := func() error {
		reply, err := s.call(ctx, bus.Call{
			To: messages.MasterHub, Message: messages.SelectVideo{Source: uint16(camera)}, Timeout: s.config.Timing.Scale(2 * time.Second),
		})
		answer, _ := reply.Message.(messages.AckSelectVideo)
		if shown = answer.Selected; err == nil && camera != 0 && shown != camera {
			return fmt.Errorf("%w: the device list needs a video route from %v to this station, %v, through switchers that answer", ErrNoEffect, camera, s.Address())
		}
		return err
	}
	if camera == 0 {
		err = request()
	} else {
		err = s.act(ctx, camera, "show the video", request)
	}
	return shown, err
}

// Switch routes an input of a video switcher, from 1 or 0 for the loop-through, to an output, from 0.
func (s *Station) Switch(ctx context.Context, switcher messages.Address, input, output uint8) error {
	if err := requireClass(switcher, "video inputs", messages.ClassSwitcher); err != nil {
		return err
	} else if output >= messages.VideoOutputs {
		return invalidf("there is no output %d: use 0 to %d", output, messages.VideoOutputs-1)
	}
	return s.act(ctx, switcher, fmt.Sprintf("route input %d to output %d", input, output), func() error {
		_, err := s.Call(ctx, switcher, messages.SelectVideo{Source: uint16(input), Output: uint16(output)})
		return err
	})
}

// SetVideo turns a camera's video output on or off.
func (s *Station) SetVideo(ctx context.Context, camera messages.Address, on bool) error {
	if err := requireCamera(camera, "video output"); err != nil {
		return err
	}
	request, what := messages.SelectVideo{}, "turn the video off"
	if on {
		request.Source, what = 1, "turn the video on"
	}
	return s.act(ctx, camera, what, func() error {
		_, err := s.Call(ctx, camera, request)
		return err
	})
}

// Vote casts or withdraws the station's own vote for a relay, from 1, and returns the card's coils.
func (s *Station) Vote(ctx context.Context, card messages.Address, relay uint8, on bool) (coils messages.RelayInfo, err error) {
	if err := requireClass(card, "relays", messages.ClassRelay); err != nil {
		return coils, err
	} else if relay < 1 || relay > messages.Relays {
		return coils, invalidf("there is no relay %d: use 1 to %d", relay, messages.Relays)
	}
	vote := messages.SetRelay{Relay: relay - 1, Voter: s.Address()}
	if on {
		vote.Action = messages.RelayOn
	}
	err = s.act(ctx, card, fmt.Sprintf("vote relay %d %v", relay, vote.Action), func() error {
		for range 3 { // it has no answer
			if _, err := s.Call(ctx, card, vote); err != nil {
				return err
			}
		}
		info, err := s.Info(ctx, card)
		coils = info.Relays()
		return err
	})
	return coils, err
}
