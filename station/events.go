package station

import (
	"context"
	"fmt"
	"time"

	"github.com/comm485/comm485/messages"
)

// keptEvents is how far a subscriber may fall behind.
const keptEvents = 1 << 16

const hubOrigin, stationOrigin = "hub", "station"

// Kind is the most important thing that an [Event] tells.
type Kind string

// The kinds of event.
const (
	Alarm        Kind = "alarm"
	Failure      Kind = "failure"
	Warning      Kind = "warning"
	Acknowledged Kind = "acknowledged"
	// Inhibit is an inhibit being set or lifted.
	Inhibit Kind = "inhibit"
	// Status is any other change of status, such as a return to normal.
	Status  Kind = "status"
	Online  Kind = "online"
	Offline Kind = "offline"
	// Action is a request that changes something, or its failure.
	Action Kind = "action"
	// Missed stands for events that a slow subscriber has lost.
	Missed Kind = "missed"
)

// Event is something that happened.
type Event struct {
	Time time.Time
	Kind Kind
	// Device is as it was after the event. Its address is zero if the event concerns none.
	Device Device
	// Origin is "hub", "station", or whoever asked for an action: see [WithOrigin].
	Origin string
	// Text is a sentence, without the device.
	Text string
	// Count is how many events were Missed.
	Count uint64
}

// String gives the device and the text.
func (e Event) String() string {
	if e.Device.Address == 0 {
		return e.Text
	}
	return e.Device.Label() + " " + e.Text
}

func eventOf(d Device, kind Kind, text string) Event {
	return Event{Kind: kind, Device: d, Origin: hubOrigin, Text: text}
}

func statusEvent(d Device, was messages.Status, seen bool) Event {
	now, kind := d.Status, Status
	switch entered := now.Base() != was.Base(); {
	case now.IsAlarm() && (!was.IsAlarm() || entered && now.Base() == messages.AlarmNotAck):
		kind = Alarm
	case entered && now.Base() == messages.Failure:
		kind = Failure
	case now.Has(messages.Inhibited) != was.Has(messages.Inhibited):
		kind = Inhibit
	case now.Has(messages.WarningNotAck) && !was.Has(messages.WarningNotAck):
		kind = Warning
	case entered && (now.Base() == messages.AlarmAck || was.Base() == messages.Failure), now.Has(messages.WarningAck) && was.Has(messages.WarningNotAck):
		kind = Acknowledged
	}
	if !seen {
		return eventOf(d, kind, fmt.Sprintf("is %v", now))
	}
	return eventOf(d, kind, fmt.Sprintf("is %v (was %v)", now, was))
}

// eventLog is a ring that all subscribers read, so that none costs the station anything.
type eventLog struct {
	ring  []Event
	count uint64
}

func (l *eventLog) add(e Event) {
	if e.Time = time.Now(); len(l.ring) < keptEvents {
		l.ring = append(l.ring, e)
	} else {
		l.ring[l.count%keptEvents] = e
	}
	l.count++
}

// Subscription reads events in order. It needs no closing, and is for one goroutine.
type Subscription struct {
	station *Station
	next    uint64
}

// Subscribe returns a subscription to the events from now on.
func (s *Station) Subscribe() *Subscription {
	s.mirror.mu.RLock()
	defer s.mirror.mu.RUnlock()
	return &Subscription{s, s.mirror.events.count}
}

// Next waits for an event, and gives one that is waiting even if ctx is done. A
// subscriber that is 65,536 behind gets one of kind Missed in place of the oldest.
func (sub *Subscription) Next(ctx context.Context) (event Event, err error) {
	m := &sub.station.mirror
	err = sub.station.WaitFor(ctx, func() bool {
		m.mu.RLock()
		defer m.mu.RUnlock()
		switch behind := m.events.count - sub.next; {
		case behind == 0:
			return false
		case behind > keptEvents:
			lost := behind - keptEvents
			event = Event{Time: time.Now(), Kind: Missed, Origin: stationOrigin, Count: lost, Text: fmt.Sprintf("%d events were missed", lost)}
			sub.next += lost
		default:
			event = m.events.ring[sub.next%keptEvents]
			sub.next++
		}
		return true
	})
	return event, err
}

type originKey struct{}

// WithOrigin returns a context whose requests are put down to someone in their events.
func WithOrigin(ctx context.Context, origin string) context.Context {
	return context.WithValue(ctx, originKey{}, origin)
}

// Note publishes an action that the station has no request for. device may be zero.
func (s *Station) Note(ctx context.Context, device messages.Address, text string) {
	event := Event{Kind: Action, Origin: "program", Text: text}
	if origin, ok := ctx.Value(originKey{}).(string); ok {
		event.Origin = origin
	}
	event.Device, _ = s.Device(device)
	s.mirror.update(func() { s.mirror.events.add(event) })
}

// act publishes a request before it is made, so that it is on record whatever follows, and again if it fails.
func (s *Station) act(ctx context.Context, device messages.Address, what string, request func() error) error {
	s.Note(ctx, device, "request: "+what)
	err := request()
	if err != nil {
		s.Note(ctx, device, fmt.Sprintf("request failed: %s: %v", what, err))
	}
	return err
}
