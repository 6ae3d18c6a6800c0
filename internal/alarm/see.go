package alarm

import (
	"time"

	"github.com/comm485/comm485/internal/stationwarn"
	"github.com/comm485/comm485/messages"
)

// See takes a device's status. Call it for each status in order, also for one
// that has passed already. Seeing the same thing twice changes nothing.
func (r *Register) See(now time.Time, s Sight) {
	if s.Status.Base() > messages.AlarmAck {
		s.Status = s.Status - s.Status.Base() + messages.Inactive // A status that §3.6 does not have proves nothing.
	}
	for _, kind := range kinds {
		k, seen := key{s.Address, kind}, s.read(kind)
		if e := r.open[k]; e != nil {
			r.update(e, func() { e.follow(now, s, seen) })
		} else if seen.calling || seen.presence == present {
			// A device that is INACTIVE, and that this station did not know, failed and was acknowledged earlier.
			seen.acknowledged = seen.acknowledged || kind == Failure && !seen.calling && !r.devices[s.Address]
			r.raise(now, k, func(e *entry) { e.take(now, s, seen) })
		}
	}
	if s.Proven && !s.isDisplay() {
		r.setKnown(s.Address, true)
	}
}

// follow brings an open record up to date with a sight.
func (e *entry) follow(now time.Time, s Sight, seen reading) {
	callsAnew := seen.calling && !e.Calling
	returned := seen.presence == present && !seen.calling && !e.Calling && e.Condition == Ended
	// A master that has restarted calls for every standing cause again, unless
	// it stores acknowledgements. Any other new call is a new occurrence.
	forgotten := e.hubRestarted && e.Condition == Standing
	if callsAnew && !forgotten || returned {
		e.Count++
		e.Repeated, e.Ack = now, Ack{}
	}
	// After a gap, a failure may have vanished with a restart of the master, and nobody need have acknowledged it.
	if e.Kind == Failure && e.Calling && !e.unseen && !s.Inferred && s.endsFailureCall() {
		seen.acknowledged = true
	}
	// A device that had returned under its FAILURE has not failed again merely because the station must ask it anew.
	if e.Kind == Failure && e.Calling && seen.calling && e.Condition == Ended && s.MayAnswer {
		seen.presence = unclear
	}
	e.take(now, s, seen)
}

// take sets what a sight says outright, without regard to what went before.
func (e *entry) take(now time.Time, s Sight, seen reading) {
	switch {
	case seen.presence == absent:
		e.end(now)
	case seen.presence == present, seen.presence == masked && e.Condition == Lost:
		e.Condition, e.Ended = Standing, time.Time{}
	case seen.presence == silent && e.Condition == Standing:
		e.Condition = Lost
	case seen.presence == unclear && e.unseen && e.Condition == Standing:
		e.Condition = Lost
	}
	if seen.acknowledged {
		e.acknowledge(Ack{By: AnotherDisplay, At: now})
	}
	if e.Kind == Alarm {
		e.Inhibited = s.isInhibited() && !s.Fire && (e.Inhibited || seen.presence != silent)
	}
	if e.Kind == Warning && s.Warning != 0 {
		e.Warning = s.Warning
	} else if e.Kind == Warning && s.inTrouble() {
		e.Warning = stationwarn.AlarmBit
	}
	if e.Kind == Failure && s.Place.Hub != 0 && (s.Place.Port >= 0 || s.Place.Hub != e.Place.Hub) {
		e.Place = s.Place
	}
	if s.Name != "" {
		e.Name = s.Name
	}
	e.Calling, e.status, e.unseen, e.hubRestarted = seen.calling, s.Status, false, false
}

// HubLost says that the station has lost the hub, or has missed events. Each
// standing record is lost until its device is seen again.
func (r *Register) HubLost() {
	for _, e := range r.oldestFirst() {
		r.update(e, func() { e.unseen = true })
	}
}

// Unseen is HubLost for one device.
func (r *Register) Unseen(address messages.Address) {
	r.updateDevice(address, func(e *entry) { e.unseen = true })
}

// HubRestarted says that the station, while it had no hub, saw the master hub
// start. Acknowledgements then stand, and are owed to a master that forgot them.
func (r *Register) HubRestarted() {
	for _, e := range r.open {
		e.hubRestarted = e.unseen
	}
}

// Gone says that the station no longer has a device, as when it was made by
// noise. Its alarm is lost, and its other records end.
func (r *Register) Gone(now time.Time, address messages.Address) {
	r.setKnown(address, false)
	r.updateDevice(address, func(e *entry) {
		e.Calling = false
		if e.Kind != Alarm {
			e.end(now)
		} else if e.Condition == Standing {
			e.Condition = Lost
		}
	})
}

// Report records a warning of the station's own, about something that is
// already over. It waits for an operator like any other.
func (r *Register) Report(now time.Time, station messages.Address, warning messages.Warning) {
	k := key{station, Warning}
	if r.open[k] == nil {
		r.raise(now, k, func(e *entry) {
			e.Warning = warning
			e.end(now)
		})
	}
}
