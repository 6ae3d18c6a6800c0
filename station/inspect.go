package station

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
)

// Info returns a device's CAM_INFO: its type, firmware version and readings (§4.2.25).
func (s *Station) Info(ctx context.Context, device messages.Address) (messages.CamInfo, error) {
	return ask[messages.CamInfo](ctx, s, device, messages.CamInfoRequest)
}

// Version returns the header of a stored data object (§4.2.31).
func (s *Station) Version(ctx context.Context, device messages.Address, object messages.Subtype) (messages.VerInfo, error) {
	return ask[messages.VerInfo](ctx, s, device, messages.VerInfoRequest{Object: uint16(object & 0xFF)})
}

// Settings returns a device's settings (§4.2.34).
func (s *Station) Settings(ctx context.Context, device messages.Address) (messages.Settings, error) {
	if messages.DefaultSettings(device) == nil {
		return nil, invalidf("%s has no settings", device.Describe())
	}
	thresh, err := ask[messages.CamThresh](ctx, s, device, messages.CamThreshRequest)
	if err != nil {
		return nil, err
	} else if thresh.Device != device {
		return nil, fmt.Errorf("%v answered with the settings of %v", device, thresh.Device)
	}
	return thresh.Settings()
}

// acquire waits for a semaphore, which is a channel with room for one, until ctx is done.
func acquire(ctx context.Context, semaphore chan struct{}) (release func(), err error) {
	select {
	case semaphore <- struct{}{}:
		return func() { <-semaphore }, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// Configure reads a device's settings, lets edit change them, writes them, and returns them once it has read them back.
func (s *Station) Configure(ctx context.Context, device messages.Address, edit func(messages.Settings) error) (messages.Settings, error) {
	release, err := acquire(ctx, s.editing)
	if err != nil {
		return nil, err
	}
	defer release()
	settings, err := s.Settings(ctx, device)
	if err != nil {
		return nil, err
	}
	before, _ := messages.EncodeSettings(settings).Settings()
	if err := edit(settings); err != nil {
		return nil, invalid{err}
	}
	var changes []string
	for i, field := range settings.Fields() {
		if old := before.Fields()[i].Value(); old != field.Value() {
			if err := field.Set(field.Value()); err != nil {
				return nil, invalid{err}
			}
			changes = append(changes, fmt.Sprintf("%s from %s to %s", field.Name, old, field.Value()))
		}
	}
	if other, taken := s.Device(settings.Common().Address); taken && other.Found && other.Address != device && other.Address != before.Common().Address {
		return nil, invalidf("%v is the address of another device", other.Address)
	} else if changes == nil {
		return settings, nil
	}
	return settings, s.publishAndRun(ctx, device, "change "+strings.Join(changes, ", "), func() error {
		return s.writeSettings(ctx, messages.EncodeSettings(settings))
	})
}

// Set is like Configure, but takes the new values as text by setting name, as in {"threshold": "240"}.
func (s *Station) Set(ctx context.Context, device messages.Address, values map[string]string) (messages.Settings, error) {
	return s.Configure(ctx, device, func(settings messages.Settings) error {
		for _, name := range slices.Sorted(maps.Keys(values)) {
			if err := messages.SetField(settings, name, values[name]); err != nil {
				return err
			}
		}
		return nil
	})
}

// writeSettings sends CAMTHRESH, which has no reply, and reads the settings back to see whether they were taken. It
// repeats with longer pauses, because a device takes new settings only once it has stored them.
func (s *Station) writeSettings(ctx context.Context, want messages.CamThresh) error {
	for pause := 50 * time.Millisecond; pause < bus.StorePatience; pause *= 2 {
		if _, err := s.Call(ctx, want.Device, want); err != nil {
			return err
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
		}
		if got, err := ask[messages.CamThresh](ctx, s, want.Device, messages.CamThreshRequest); err != nil || got == want {
			return err
		}
	}
	return fmt.Errorf("%w: %v refuses these settings, or cannot store them", ErrNoEffect, want.Device)
}

// Ping asks a device for size bytes, up to 1024, checks them, and returns the round-trip time (§4.2.49).
func (s *Station) Ping(ctx context.Context, device messages.Address, size int) (time.Duration, error) {
	length, err := pingLength(size)
	if err != nil {
		return 0, err
	}
	request, began := messages.PingRequest{Length: length}, time.Now()
	reply, err := s.call(ctx, bus.Call{To: device, Message: request, Attempts: 1})
	got, _ := reply.Message.(messages.Ping)
	if want, _ := request.Reply(); err == nil && !bytes.Equal(got, want) {
		err = fmt.Errorf("%v answered with the wrong bytes", device)
	}
	return time.Since(began), err
}

// pingLength converts a size in bytes to the 16-byte units of PING_REQUEST, rounding up.
func pingLength(size int) (uint16, error) {
	const unit = 16
	if size < 1 || size > unit*messages.MaxPingLength {
		return 0, invalidf("a ping has from 1 to %d bytes, not %d", unit*messages.MaxPingLength, size)
	}
	return uint16((size + unit - 1) / unit), nil
}

// PingTest asks the hub that polls a device to ping it up to 128 times, which tests only the line between the two
// (§4.2.47).
func (s *Station) PingTest(ctx context.Context, device messages.Address, pings, size int) (result messages.PingTestResult, err error) {
	length, err := pingLength(size)
	if err != nil {
		return result, err
	} else if pings < 1 || pings > messages.MaxPings {
		return result, invalidf("a ping test has from 1 to %d pings, not %d", messages.MaxPings, pings)
	}
	release, err := acquire(ctx, s.pingTest)
	if err != nil {
		return result, err
	}
	defer release()
	d, _ := s.Device(device)
	if d.Parent == 0 {
		return result, invalidf("%s is polled by no hub", device.Describe())
	}
	stats, err := s.ErrorStats(ctx, d.Parent)
	i := slices.IndexFunc(stats.Children, func(c messages.ChildStats) bool { return c.Device == device })
	if err != nil {
		return result, err
	} else if i < 0 {
		return result, fmt.Errorf("%v does not say which port %v is on", d.Parent, device)
	}
	request := messages.PingTestRequest{Device: device, Port: stats.Children[i].Port, LongTimeout: true, Pings: uint16(pings), Length: length}
	if len(s.pingResults) > 0 {
		<-s.pingResults // Discard the late result of an earlier test.
	}
	if _, err := s.Call(ctx, d.Parent, request); err != nil {
		return result, err
	}
	timeout := time.After(s.config.Timing.Scale(time.Duration(15+pings) * time.Second))
	for {
		select {
		case done := <-s.pingResults:
			if done.Hub == d.Parent && done.Result.Test.Device == device {
				return done.Result, nil
			}
		case <-timeout:
			return result, fmt.Errorf("the result from %v: %w", d.Parent, bus.ErrNoReply)
		case <-ctx.Done():
			return result, ctx.Err()
		}
	}
}

// ErrorStats returns the error rates of a hub's ports and of the devices that it polls (§4.2.46).
func (s *Station) ErrorStats(ctx context.Context, hub messages.Address) (messages.ErrorStats, error) {
	if err := requireClass(hub, "ports to report on", messages.ClassHub); err != nil {
		return messages.ErrorStats{}, err
	}
	stats, err := ask[messages.ErrorStats](ctx, s, hub, messages.ErrorStatsRequest)
	if err == nil {
		s.mirror.setStats(hub, stats)
	}
	return stats, err
}
