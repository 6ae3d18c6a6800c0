package register

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/requester"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// warningSettle is how long the hub may take to show that a warning has gone.
const warningSettle = 5 * time.Second

// Outcome is what an operator's action did. The journal has the action under the origin of its context.
type Outcome struct {
	// Records are those that the action changed, as they then were.
	Records []alarm.Record
	// Statuses has the status of each device that was acknowledged, as it was before.
	Statuses []messages.DeviceStatus
	// Stored is false if the disk failed. The action counts all the same, and is written when the disk allows.
	Stored bool
}

// invalid marks an error as matching [station.ErrInvalid], without changing its text.
type invalid struct{ error }

func (invalid) Is(target error) bool { return target == station.ErrInvalid }

// Reset ends a lost record on the operator's word. It stays open until it is acknowledged too.
func (s *Service) Reset(ctx context.Context, id alarm.ID, note string) (Outcome, error) {
	if err := alarm.CheckNote(note); err != nil {
		return Outcome{}, invalid{err}
	}
	s.lock()
	record, err := s.tracker.Register.Reset(wallClock(), id)
	s.update()
	s.mu.Unlock()
	if errors.Is(err, alarm.ErrNotLost) {
		return Outcome{}, fmt.Errorf("%w, and this %s is %s", err, record.Kind, record.Condition)
	} else if err != nil {
		return Outcome{}, fmt.Errorf("%w: %d", err, id)
	}
	text := fmt.Sprintf("reset the lost %s %d", record.Kind, id)
	if note != "" {
		text += ": " + note
	}
	s.station.Note(ctx, record.Address, text)
	return Outcome{Records: []alarm.Record{record}, Stored: s.awaitWritten(ctx)}, nil
}

// ResetAlarm is [station.Station.ResetAlarm]. If the device is silent and its
// alarm is lost, there is no latch to release, and it resets the record.
//
// While the hub is lost it fails, because the camera may well be latched still.
func (s *Service) ResetAlarm(ctx context.Context, camera messages.Address) error {
	s.lock()
	record, _ := s.tracker.Register.Of(camera, alarm.Alarm)
	online := s.mirror.online
	s.mu.Unlock()
	device, _ := s.station.Device(camera)
	base := device.Status.Base()
	if online && record.Condition == alarm.Lost && (base == messages.Failure || base == messages.Inactive) {
		_, err := s.Reset(ctx, record.ID, "")
		return err
	}
	return s.station.ResetAlarm(ctx, camera)
}

// ClearWarning is [station.Station.ClearWarning]. Whoever clears a device's last
// warning has dealt with it, so its record is acknowledged too.
func (s *Service) ClearWarning(ctx context.Context, device messages.Address) (next messages.Warning, err error) {
	s.lock()
	record, open := s.tracker.Register.Of(device, alarm.Warning)
	s.mu.Unlock()
	next, err = s.station.ClearWarning(ctx, device)
	if err != nil || next != 0 || !open || record.Condition != alarm.Standing {
		return next, err
	}
	// The hub shows the change at its next poll. An earlier acknowledgement would be sent to it for nothing.
	settled, cancel := context.WithTimeout(ctx, s.station.Timing().Scale(warningSettle))
	defer cancel()
	if s.WaitFor(settled, func() bool { d, _ := s.station.Device(device); return !d.HasWarning() }) == nil {
		s.lock()
		_, _ = s.tracker.Register.Acknowledge(wallClock(), record.ID, requester.Of(ctx), "") // It may have closed by itself.
		s.mu.Unlock()
		s.awaitWritten(ctx)
	}
	return 0, nil
}

// Forget is [station.Station.Forget], and waits for the disk. The outcome has
// the records that the device leaves behind: an alarm that nobody has acknowledged.
func (s *Service) Forget(ctx context.Context, device messages.Address) (Outcome, error) {
	if err := s.station.Forget(ctx, device); err != nil {
		return Outcome{}, err
	}
	stored := s.awaitWritten(ctx)
	s.lock()
	defer s.mu.Unlock()
	return Outcome{Records: s.tracker.Register.RecordsOf(device), Stored: stored}, nil
}
