package station

import (
	"context"
	"fmt"
	"time"

	"github.com/comm485/comm485/internal/requester"
	"github.com/comm485/comm485/messages"
)

// maxEvents is how many events a subscriber may fall behind before it loses the oldest.
const maxEvents = 1 << 16

const hubOrigin, stationOrigin, displayOrigin = "hub", "station", "another display"

// Kind classifies an [Event]. If a change of status fits several kinds, the most urgent is used.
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
	// Forgotten is an absent device being taken off the site, at this display or at another.
	Forgotten Kind = "forgotten"
	// Missed stands for events that a slow subscriber has lost.
	Missed Kind = "missed"
)

// Event is something that happened.
type Event struct {
	Time time.Time
	Kind Kind
	// Device is the device's state after the event. Its address is zero if the event concerns no device.
	Device Device
	// Origin is "hub", "station", or whoever asked for an action: see [WithOrigin].
	Origin string
	// Text describes the event. It does not name the device: String adds that.
	Text string
	// Count is the number of lost events, in an event of kind Missed.
	Count uint64
}

// String gives the device and the text.
func (e Event) String() string {
	if e.Device.Address == 0 {
		return e.Text
	}
	return e.Device.Label() + " " + e.Text
}

// eventOf returns an event that the hub caused.
func eventOf(d Device, kind Kind, text string) Event {
	return Event{Kind: kind, Device: d, Origin: hubOrigin, Text: text}
}

// statusEvent describes a device's change of status. If seen is false, this is its first status, and was is not
// mentioned.
func statusEvent(d Device, was messages.Status, seen bool) Event {
	now, kind := d.Status, Status
	switch entered := now.Base() != was.Base(); {
	case now.IsAlarm() && (!was.IsAlarm() || entered && now.Base() == messages.AlarmNotAck):
		kind = Alarm
		if d.InTrouble() {
			kind = Warning
		}
	case entered && now.Base() == messages.Failure:
		kind = Failure
	case now.Has(messages.Inhibited) != was.Has(messages.Inhibited):
		kind = Inhibit
	case now.Has(messages.WarningNotAck) && !was.Has(messages.WarningNotAck):
		kind = Warning
	case entered && (now.Base() == messages.AlarmAck || was.Base() == messages.Failure && !d.Inferred), now.Has(messages.WarningAck) && was.Has(messages.WarningNotAck):
		kind = Acknowledged
	}
	text := fmt.Sprintf("is %v", now)
	if seen {
		text += fmt.Sprintf(" (was %v)", was)
	}
	if d.InTrouble() {
		text += ": its own trouble, not a fire"
	}
	return eventOf(d, kind, text)
}

// eventLog is a ring buffer of the latest events. All subscribers share it, each with its own position, so a slow
// subscriber cannot block the station or make it use more memory.
type eventLog struct {
	ring  []Event
	count uint64 // events ever added, which is also the number of the next
}

func (l *eventLog) add(e Event) {
	e.Time = time.Now()
	if len(l.ring) < maxEvents {
		l.ring = append(l.ring, e)
	} else {
		l.ring[l.count%maxEvents] = e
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

// Next waits for the next event. It returns an event that is already waiting even if ctx is done. A subscriber that
// falls more than 65,536 events behind gets one event of kind Missed in place of those that it lost.
func (sub *Subscription) Next(ctx context.Context) (event Event, err error) {
	m := &sub.station.mirror
	err = sub.station.WaitFor(ctx, func() bool {
		m.mu.RLock()
		defer m.mu.RUnlock()
		waiting := sub.next < m.events.count
		if waiting {
			event = sub.take()
		}
		return waiting
	})
	return event, err
}

// CatchUp returns the events that are waiting, and [Station.Changes] as of the last of them. It never waits.
func (sub *Subscription) CatchUp(since uint64) (events []Event, changes Snapshot) {
	m := &sub.station.mirror
	m.mu.RLock()
	defer m.mu.RUnlock()
	for sub.next < m.events.count {
		events = append(events, sub.take())
	}
	return events, m.changes(since)
}

// take returns the next event, which must be waiting. Call it with the mirror locked.
func (sub *Subscription) take() Event {
	log := &sub.station.mirror.events
	if behind := log.count - sub.next; behind > maxEvents {
		lost := behind - maxEvents
		sub.next += lost
		return Event{Time: time.Now(), Kind: Missed, Origin: stationOrigin, Count: lost, Text: fmt.Sprintf("%d events were missed", lost)}
	}
	sub.next++
	return log.ring[(sub.next-1)%maxEvents]
}

// WithOrigin returns a context that names who is making requests with it. The name appears as the Origin of their
// events.
func WithOrigin(ctx context.Context, origin string) context.Context {
	return requester.With(ctx, origin)
}

// Note publishes an event of kind Action, to record something that was done by other means than the station's own
// methods. device may be zero.
func (s *Station) Note(ctx context.Context, device messages.Address, text string) {
	event := Event{Kind: Action, Origin: requester.Of(ctx), Text: text}
	event.Device, _ = s.Device(device)
	s.mirror.update(func() { s.mirror.events.add(event) })
}

// publishAndRun runs a request that changes something. It publishes an event first, so that the attempt is recorded
// whatever the outcome, and a second event if the request fails.
func (s *Station) publishAndRun(ctx context.Context, device messages.Address, what string, request func() error) error {
	s.Note(ctx, device, "request: "+what)
	err := request()
	if err != nil {
		s.Note(ctx, device, fmt.Sprintf("request failed: %s: %v", what, err))
	}
	return err
}
