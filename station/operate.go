package station

import (
	"context"
	"fmt"
	"slices"

	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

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
