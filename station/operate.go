package station

import (
	"context"
	"fmt"
	"slices"

	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// Acknowledge acknowledges the present status of the given devices, or of all devices if none is given. It returns the
// statuses that it acknowledged.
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

// AcknowledgeSeen acknowledges exactly the statuses that an operator was shown. An alarm that has come since stays
// unacknowledged (§4.2.19).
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
	return s.publishAndRun(ctx, device, map[bool]string{true: "inhibit", false: "lift the inhibit"}[on], func() error {
		d, _ := s.Device(device)
		status := d.Status &^ messages.Inhibited
		if on {
			status |= messages.Inhibited
		}
		err := s.command(ctx, messages.Suppress{Device: device, Status: status}, device)
		if err == nil && !s.waitForDevice(ctx, device, func(d Device) bool { return d.Known && d.Status.Has(messages.Inhibited) == on }) {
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
	return s.publishAndRun(ctx, camera, "reset the alarm", func() error {
		if _, err := s.Call(ctx, camera, messages.SetRelay{Voter: s.Address()}); err != nil {
			return err
		}
		before, _ := s.Device(camera)
		reply, err := s.Call(ctx, camera, messages.StatusRequest)
		if reply.Flags.Has(frame.Alarm) {
			return fmt.Errorf("%w: %v is still in alarm, and may still see a flame", ErrNoEffect, camera)
		} else if err == nil {
			s.mirror.setAnswer(before, reply.Flags)
			s.waitForDevice(ctx, camera, func(d Device) bool { return !d.Status.IsAlarm() })
		}
		return err
	})
}

// Warning returns a device's oldest warning, or zero (§4.2.56).
func (s *Station) Warning(ctx context.Context, device messages.Address) (messages.Warning, error) {
	if device == s.Address() {
		return s.ownWarning()
	}
	ack, err := ask[messages.Ack](ctx, s, device, messages.WarningRequest)
	if err == nil {
		s.mirror.setWarning(device, messages.Warning(ack.Info))
	}
	return messages.Warning(ack.Info), err
}

// ClearWarning drops a device's oldest warning, and returns the next one, or zero if there is none.
func (s *Station) ClearWarning(ctx context.Context, device messages.Address) (next messages.Warning, err error) {
	// The warning is read first, so that it is published before it is dropped.
	oldest, err := s.Warning(ctx, device)
	if err != nil || oldest == 0 {
		return 0, err
	}
	err = s.publishAndRun(ctx, device, "clear the warning that "+oldest.String(), func() error {
		if device == s.Address() {
			err = s.WithdrawWarning(oldest)
		} else {
			_, err = s.Call(ctx, device, messages.WarningReset)
		}
		if err == nil {
			next, err = s.Warning(ctx, device)
		}
		return err
	})
	return next, err
}

// Reset restarts a device. Resetting the master hub resets the network (§4.2.23).
func (s *Station) Reset(ctx context.Context, device messages.Address) error {
	return s.publishAndRun(ctx, device, "reset the device", func() error {
		_, err := s.Call(ctx, device, messages.ResetDevice)
		return err
	})
}

// Connect asks the hub to search for a device (§4.2.13). It does not wait for the search: the device appears in the
// mirror if it is found.
func (s *Station) Connect(ctx context.Context, device messages.Address) error {
	return s.publishAndRun(ctx, device, "look for the device", func() error {
		_, err := s.Call(ctx, messages.MasterHub, messages.Connect{Device: device})
		return err
	})
}

// Disconnect tells the hub that the station is leaving, so that the hub does not report it as failed (§4.2.14). The
// station does not join again.
func (s *Station) Disconnect(ctx context.Context) error {
	if err := s.do((*devices.Display).Disconnect); err != nil {
		return err
	}
	return s.WaitFor(ctx, func() bool { return !s.Online() })
}
