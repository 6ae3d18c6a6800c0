package rules

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// Verb is what a request does.
type Verb string

// The verbs.
const (
	// Ask is STATUS_REQUEST to the device, whose own flags show what an inhibit hides.
	Ask Verb = "ask"
	// Hold and Lift are SUPPRESS to the master hub.
	Hold Verb = "hold"
	Lift Verb = "lift"
	// Unlatch is SET_RELAY to the camera.
	Unlatch Verb = "unlatch"
)

// Request is one thing for the driver to do on the bus.
type Request struct {
	Verb   Verb
	Device messages.Address
}

// answer is how a device last replied.
type answer int

const (
	unasked answer = iota
	noAnswer
	quiet
	inAlarm
)

// watch is what this run has learnt by asking a device. None of it is stored, so after a restart each wait starts anew.
type watch struct {
	answer      answer
	answeredAt  time.Duration
	missedTwice bool
	// spent is set once a command has rested on the answer.
	spent bool
	// held is set once the hub has taken the walk test's SUPPRESS. A status that shows an inhibit is not enough, since it
	// may come from a bit in the device list that the master has not acted on.
	held bool
	// quietSince is the first of the unbroken run of quiet answers, if the last answer was one.
	quietSince time.Duration
	// litAt is when the detector became Lit, or Never.
	litAt time.Duration
}

func (m *Machine) watch(address messages.Address) *watch {
	if m.watches[address] == nil {
		m.watches[address] = &watch{litAt: bus.Never}
	}
	return m.watches[address]
}

// doubt forgets the answers, since the device may have changed unseen.
func (w *watch) doubt() { w.answer = unasked }

// isSettled reports whether the device had been quiet for QuietTime when it last answered.
func (w *watch) isSettled() bool { return w.answer == quiet && w.answeredAt-w.quietSince >= QuietTime }

// watched returns the devices that are to be asked, in order. One whose inhibit is to lift is asked ahead of its end.
func (m *Machine) watched(now Now) []messages.Address {
	addresses := slices.Collect(maps.Keys(m.fires))
	for _, d := range m.detectors() {
		addresses = append(addresses, d.Address)
	}
	for address, inhibit := range m.inhibits {
		if inhibit.isDue(now.Wall.Add(QuietTime + askInterval)) {
			addresses = append(addresses, address)
		}
	}
	slices.Sort(addresses)
	return slices.Compact(addresses)
}

// Next returns what to do now, or false if there is nothing. [Machine.Done] must follow, with no other action between.
// busy reports that the driver should call again after Pause; otherwise once a second is enough.
func (m *Machine) Next(now Now) (request Request, ok, busy bool) {
	watched := m.watched(now)
	for address := range m.watches {
		if _, isWatched := slices.BinarySearch(watched, address); !isWatched {
			delete(m.watches, address) // A run of quiet answers must have no gap.
		}
	}
	// With many devices the round is stretched, which leaves turns for those that are lit.
	round := max(askInterval, time.Duration(len(watched))*2*Pause)
	var fresh, again messages.Address
	earliest := bus.Never
	for _, address := range watched {
		if !m.sights[address].Known {
			continue
		}
		w := m.watch(address)
		if m.sights[address].Status.Base() == messages.Inactive && m.askAt(address, w, round) <= now.Run {
			m.takeAnswer(now, address, w, noAnswer) // The hub's word is enough, and a question would hold up the rest.
		}
		if verb := m.command(now, address, w); verb != "" {
			return Request{verb, address}, true, true
		}
		if w.answer == unasked {
			fresh = cmp.Or(fresh, address)
		} else if at := m.askAt(address, w, round); at <= now.Run && at < earliest {
			earliest, again = at, address
		}
	}
	// First questions and later ones take turns, so that a large zone's start hides no fire where it has begun.
	next := cmp.Or(fresh, again)
	if m.askedFresh {
		next = cmp.Or(again, fresh)
	}
	m.askedFresh = next != 0 && next == fresh
	return Request{Ask, next}, next != 0, len(watched) > 0
}

// askAt returns when a device is next to be asked.
func (m *Machine) askAt(address messages.Address, w *watch, round time.Duration) time.Duration {
	d := m.detector(address)
	switch {
	case w.answer == unasked:
		return 0
	case w.answer == noAnswer && (w.missedTwice || m.sights[address].isSilent()):
		return w.answeredAt + max(silentInterval, round)
	case d != nil && (d.Lit || !d.Armed && w.answer == quiet):
		return w.answeredAt + askInterval
	}
	return w.answeredAt + round
}

// command returns what a device's latest answer calls for, if that answer is fresh.
func (m *Machine) command(now Now, address messages.Address, w *watch) Verb {
	if w.answer == unasked || w.spent || now.Run-w.answeredAt > freshTime {
		return ""
	}
	s, d, inhibit := m.sights[address], m.detector(address), m.inhibits[address]
	switch {
	case d == nil:
		if inhibit.isDue(now.Wall) && w.isSettled() {
			return Lift
		}
	case w.answer == inAlarm:
		if d.Armed && s.isInhibited() && !m.fires[address] {
			return Unlatch
		}
	case m.test.isEnding():
		if inhibit == nil && w.isSettled() && m.answeredAfterEnd(w) {
			return Lift
		}
	case !d.Armed && !w.held && !s.Alarm:
		// A silent detector is held too, or it could come back latched by the lamp. A failure waits for its operator.
		if base := s.Status.Base(); base == messages.Normal && w.answer == quiet || base == messages.Inactive && w.answer == noAnswer && s.Found {
			return Hold
		}
	}
	return ""
}

func (m *Machine) answeredAfterEnd(w *watch) bool { return w.answeredAt >= m.endingAt+endDelay }

// Done takes the outcome of a request: the flags of the reply to Ask, and whether it failed. Call See first.
func (m *Machine) Done(now Now, request Request, flags frame.Flags, err error) {
	address := request.Device
	w, d := m.watch(address), m.detector(address)
	w.spent = request.Verb != Ask
	switch {
	case request.Verb == Ask && m.sights[address].Known:
		m.takeAnswer(now, address, w, answerOf(flags, err))
	case request.Verb == Hold && d != nil:
		set(m, &d.Held, true) // Even a request that failed may have arrived.
		w.held = err == nil
		if w.held {
			w.doubt() // It is armed by its first answer under the inhibit.
		}
	case request.Verb == Lift && err == nil:
		m.Lifted(address)
	case request.Verb == Lift:
		w.doubt() // The next try comes after another QuietTime.
		if d != nil {
			m.handOver(now, d, remarkNotLifted)
		}
	}
}

func answerOf(flags frame.Flags, err error) answer {
	switch {
	case err != nil:
		return noAnswer
	case flags.Has(frame.Alarm):
		return inAlarm
	case !flags.Has(frame.Ready): // A device that is starting has not looked yet.
		return noAnswer
	}
	return quiet
}

func (m *Machine) takeAnswer(now Now, address messages.Address, w *watch, given answer) {
	if given == quiet && w.answer != quiet {
		w.quietSince = now.Run
	}
	w.missedTwice = given == noAnswer && w.answer == noAnswer
	w.answer, w.answeredAt, w.spent = given, now.Run, false
	inhibit, d := m.inhibits[address], m.detector(address)
	switch {
	case given == quiet:
		m.setFire(address, false)
	case given == inAlarm && d == nil && inhibit != nil && inhibit.Leftover:
		m.raiseFire(address, "it is in alarm under an inhibit that a walk test left")
	}
	if d == nil {
		return
	}
	if inhibit.isDue(now.Wall) && w.isSettled() {
		m.dropInhibit(address)
		m.notef(address, "has come to the end of its inhibit, which lifts with the walk test")
	}
	m.followDetector(now, d, w)
	if m.test.isEnding() && m.answeredAfterEnd(w) {
		m.letGo(now, d, w)
	}
}

// followDetector ticks a detector that has been set off, and tells a fire from a test lamp.
func (m *Machine) followDetector(now Now, d *Detector, w *watch) {
	inhibited, inhibit := m.sights[d.Address].isInhibited(), m.inhibits[d.Address]
	switch {
	case w.answer == quiet:
		set(m, &d.Armed, inhibited && (d.Armed || w.held))
		if w.isSettled() {
			set(m, &d.Lit, false)
			w.litAt = bus.Never
		}
		return
	case w.answer == noAnswer, !inhibited: // Without the inhibit, the hub shows the alarm like any other.
	case d.Armed:
		set(m, &d.Lit, true)
		if m.test.overdueReason(now.Wall) != "" {
			m.raiseFire(d.Address, "it was set off while the walk test was overdue")
		} else if d.Tested.IsZero() {
			set(m, &d.Tested, now.Wall)
			m.notef(d.Address, "was set off in the walk test of %s", m.test.Zone)
		}
	case inhibit == nil || inhibit.Leftover:
		m.raiseFire(d.Address, "it was in alarm before the walk test had seen it quiet")
	}
	if d.Lit {
		w.litAt = min(w.litAt, now.Run)
		if now.Run-w.litAt >= FlameLimit {
			m.raiseFire(d.Address, "it was set off in the walk test, and the flame has stayed or the detector has gone silent")
		}
	}
}

// letGo finishes with a detector, after the end, if there is to be no Lift for it or none can be waited for.
func (m *Machine) letGo(now Now, d *Detector, w *watch) {
	switch {
	case m.fires[d.Address], w.answer == inAlarm && !d.Armed:
		m.handOver(now, d, remarkInAlarm)
	case d.Lit:
	case w.answer == noAnswer:
		m.handOver(now, d, remarkSilent)
	case m.inhibits[d.Address] != nil:
		m.finish(d)
	}
}
