package dual

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/discovery"
)

// These methods tell the arbiter what the lines carry.

// HearHub takes a frame with the hub's address that this member has not sent. from is its sender if it is PRESENCE, and
// otherwise zero. HearHub reports a frame that is not the other member's: that one has just said that it stands by, or such frames have
// gone on for longer than it would send them.
func (a *Arbiter) HearHub(now bus.Time, port int, from Identity) (stranger bool) {
	if !a.lines[port].Shared {
		return true
	}
	if a.role != Standby && now < a.lastFramesUntil {
		return false
	}
	if a.role == Active && from == 0 && a.IsVouchedFor(now) {
		return true
	}
	if now > a.hubAt+rivalWindow {
		a.rivalFrames, a.rivalSince, a.rival = 0, now, 0
	}
	a.lines[port].hearHub(now)
	a.hubAt, a.claimAt, a.prompts, a.firstPromptAt = now, never, 0, bus.Never
	if a.role == Standby {
		return false
	}
	a.rivalFrames, a.rival = min(a.rivalFrames+1, enough), max(a.rival, from)
	a.decideBy(now)
	return a.rival == 0 && now > a.rivalSince+strangerAfter
}

// SetLineUp says whether a port's adapter is there.
func (a *Arbiter) SetLineUp(port int, up bool) {
	l := &a.lines[port]
	l.returned = up && (l.down || l.returned)
	l.down = !up
}

// HearPassing takes a frame that the standby hears, and that is neither from the hub nor for it. The active member may have routed it
// onto the line, so it says nothing of what that member hears.
func (a *Arbiter) HearPassing(port int) { a.lines[port].awaited, a.claimAt = false, never }

// Answer is when the active member must answer a frame.
type Answer uint8

// The times of an answer.
const (
	NoAnswer Answer = iota
	AtOnce
	// InSlot is for RU_THERE, whose answer may come in any of the time slots (§5.3).
	InSlot
)

// HearDevice takes any other frame that is not from the hub. In a slave hub, one that needs an answer is the parent's prompt.
func (a *Arbiter) HearDevice(now bus.Time, port int, answer Answer) {
	l, request := &a.lines[port], answer != NoAnswer
	// What comes just after a standby's stall has waited in a buffer, and cannot be compared with the active's reports.
	if !l.Shared || a.role == Standby && now < a.since+hearingLag {
		return
	}
	l.hearDevice(now)
	if request {
		if l.requests == 0 {
			l.unheard = 0 // The standby may have missed earlier frames because its own adapter was away.
		}
		l.requests++
	}
	a.proven, a.claimAt, l.prompted, l.awaited = true, never, request && a.slave, request && a.slave
	switch {
	case a.role == Claiming:
		a.decideBy(now)
	case a.role != Standby:
	case l.prompted:
		a.firstPromptAt, a.promptDue = min(a.firstPromptAt, now), now+l.Timing.Scale(promptWait)+l.Timing.Latency
		if answer == InSlot && a.prompts == 0 { // A second RU_THERE shows that the first has gone unanswered.
			a.promptDue += discovery.Window(l.Timing)
		}
		a.prompts = min(a.prompts+1, enough)
		a.decideBy(l.inquiryAt())
	case l.extra == enough:
		a.decideBy(l.inquiryAt())
	}
}

// HearBytes follows any input of the standby's. unfinished is set if a frame has begun, which after a prompt may be a long answer.
func (a *Arbiter) HearBytes(now bus.Time, port int, unfinished bool) {
	l := &a.lines[port]
	l.bytesAt = now
	if l.awaited && unfinished {
		a.promptDue = max(a.promptDue, now+l.Timing.Scale(promptWait)+l.Timing.Latency)
	}
}

// HearGarble takes a broken frame, which may have been the other member's. Only on a prompt's own line could it be the answer.
func (a *Arbiter) HearGarble(port int) {
	l := &a.lines[port]
	l.unheard, l.garbles = 0, min(l.garbles+1, enough)
	if l.prompted {
		a.prompts = 0
	}
}

// MissPoll takes a poll of the active member's that nothing has answered.
func (a *Arbiter) MissPoll(now bus.Time, port int) {
	l := &a.lines[port]
	l.missed = min(l.missed+1, enough+1)
	if l.missed == enough {
		a.BeatNow(now) // the standby may be able to take over before a device has failed
	}
}

// HearOwnAddress takes each frame with the hub's address that reaches the active member, be it an echo or not. from is
// its sender if it is PRESENCE, and otherwise zero.
func (a *Arbiter) HearOwnAddress(now bus.Time, port int, from Identity) {
	l := &a.lines[port]
	if from == a.identity {
		l.echoAt = now
		return
	}
	l.doubtAt = now
	if from != 0 {
		a.HearHub(now, port, from)
	}
}

// CountSent takes the number of frames with the hub's address that a port has sent, and the end of the last. It reports
// whether PRESENCE is due on that line.
func (a *Arbiter) CountSent(now bus.Time, port int, count uint32, last bus.Time) (presenceDue bool) {
	l := &a.lines[port]
	l.sent, l.sentUntil = count, last
	if !l.Shared || !a.role.Sends() || a.IsVouchedFor(now) {
		return false
	}
	interval := busyPresence
	if l.doubtAt > l.presenceAt && now > l.echoAt+2*l.Timing.Scale(busyPresence) {
		interval = doubtPresence
	}
	presenceDue = now >= last+l.Timing.Scale(idlePresence) || now >= l.presenceAt+l.Timing.Scale(interval)
	if presenceDue {
		l.presenceAt = now
	}
	return presenceDue
}

// Lines returns what this member knows of each line.
func (a *Arbiter) Lines(now bus.Time) []LineReport {
	reports := make([]LineReport, len(a.lines))
	for i := range a.lines {
		reports[i] = a.lines[i].report(now, a.role)
	}
	return reports
}
