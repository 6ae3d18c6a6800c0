package station

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/internal/extension"
	"github.com/comm485/comm485/internal/requester"
	"github.com/comm485/comm485/messages"
)

// Recall tells a station that has not run yet of a device that an earlier run knew. The device is unknown until there
// is a hub, and INACTIVE if that hub does not have it. Only its Address, Name and last Status are used.
func (s *Station) Recall(device Device) {
	m := &s.mirror
	m.update(func() {
		if r := m.record(device.Address); !r.seen {
			r.Name, r.Found, r.Proven, r.troubled = cmp.Or(device.Name, r.Name), true, true, device.Status != messages.Normal
		}
	})
}

// Resume tells a station that has not run yet which status an earlier station last published for a device, and since
// when. If the device turns out to have that status, there is no event. If it has another, the event gives both.
func (s *Station) Resume(device messages.Address, status messages.Status, since time.Time) {
	m := &s.mirror
	m.update(func() {
		m.resumed[device] = Device{Status: status, Since: since}
		if r := m.devices[device]; r != nil {
			m.resume(r)
		}
	})
}

// resume gives a record its earlier status, if it has one. Call it inside update.
func (m *mirror) resume(r *record) {
	if earlier, exists := m.resumed[r.Address]; exists && !r.seen {
		r.last, r.Since, r.seen = earlier.Status, earlier.Since, true
		r.isOldWarning = earlier.Status.Has(messages.WarningAck)
	}
	delete(m.resumed, r.Address)
}

// Forget takes an absent device off the site, so that it is no longer a fault. It fails with ErrNoEffect if the device
// answers, or if the master device list names it.
//
// hubd's master hub forgets the device too, and tells its other displays. Another maker's cannot, so there the station
// forgets it alone, and only once that hub no longer lists it.
func (s *Station) Forget(ctx context.Context, device messages.Address) error {
	return s.publishAndRun(ctx, device, "forget the device", func() error {
		before, err := s.absent(device)
		if err != nil {
			return err
		}
		reply, err := s.Call(ctx, messages.MasterHub, extension.ForgetDevice(device))
		nak, refused := reply.Message.(messages.Nak)
		if refusal := extension.Refusal(nak.Info); refusal != extension.Unsupported && refusal <= extension.NotOperator {
			return fmt.Errorf("%w: %v", ErrNoEffect, refusal)
		} else if err != nil && !refused && !errors.Is(err, bus.ErrNoReply) {
			return err
		}
		hubForgot := err == nil
		var kept error
		err = s.do(func(d *devices.Display) {
			switch {
			case hubForgot && before.Listed:
				// Two devices had this address, and the hub has forgotten the dead one.
			case before.Listed:
				kept = fmt.Errorf("%w: %v", ErrNoEffect, extension.Listed)
			case !hubForgot && d.InHubList(device):
				kept = fmt.Errorf("%w: %v, and lists this one until it is restarted", ErrNoEffect, extension.Unsupported)
			case d.Remove(device):
				s.mirror.takeOff(device, requester.Of(ctx))
			case !hubForgot:
				kept = fmt.Errorf("%w: %v", ErrNoEffect, extension.Answering)
			}
		})
		return errors.Join(err, kept)
	})
}

// absent returns a device, or an error unless the station has it as absent.
func (s *Station) absent(device messages.Address) (Device, error) {
	d, exists := s.Device(device)
	switch base := d.Status.Base(); {
	case !exists:
		return d, fmt.Errorf("%w: %v", ErrUnknownDevice, device)
	case !d.Known:
		return d, ErrOffline
	case base != messages.Inactive && base != messages.Failure, d.Answer.Has(frame.Ready):
		return d, fmt.Errorf("%w: %v", ErrNoEffect, extension.Answering)
	}
	return d, nil
}

// takeOff removes a device that a person has said to forget.
func (m *mirror) takeOff(address messages.Address, origin string) {
	m.update(func() {
		if r := m.devices[address]; r != nil {
			m.events.add(Event{Kind: Forgotten, Device: r.Device, Origin: origin, Text: "is forgotten"})
			m.remove(r)
		}
	})
}
