package dual

import (
	"time"

	"github.com/comm485/comm485/bus"
)

const (
	// never is the time of what has not happened. Durations can be added to it and taken from it.
	never bus.Time = -bus.Never
	// enough is how many frames or misses count as evidence. One can be noise.
	enough = 2
)

// LineConfig describes one port.
type LineConfig struct {
	// Shared is set if both members have an adapter on the line.
	Shared bool
	Timing bus.Timing
}

// line is what a member has observed on one line, since it took its present role.
type line struct {
	LineConfig
	down bool
	// hubAt and deviceAt are when a frame with the hub's address, and one with another, was last heard.
	hubAt, deviceAt bus.Time

	// The active member counts its own frames, those of others, and the polls that have gone unanswered in a row.
	sent, heard uint32
	missed      int
	sentUntil   bus.Time
	// presenceAt is when it last sent PRESENCE, and echoAt when that last came back. doubtAt is when any other frame with the hub's address came.
	presenceAt, echoAt, doubtAt bus.Time

	// active is the active member's last report, for the standby to compare with what it hears. heardGrewAt is when its Heard last grew.
	active      LineReport
	heardGrewAt bus.Time
	// unheard counts the active's frames that the standby has missed in a row, and unheardAt is when those were enough.
	unheard   uint32
	unheardAt bus.Time
	// requests counts the requests to the hub since hubAt.
	requests int
	// extra counts the devices' frames that the active has missed in a row, and extraAt is when those were enough.
	extra   int
	extraAt bus.Time
	// bytesAt is when anything was last heard, and garbles counts the broken frames since the last sound one.
	bytesAt bus.Time
	garbles int
	// silentAt is the end of the active's first frame after bytesAt.
	silentAt bus.Time
	// hopeless is set if the standby has heard the hub's polls go unanswered, or has been deaf while they were answered.
	hopeless bool
	// prompted is set if the frame at deviceAt was the parent's request, and awaited until any other frame follows that.
	prompted, awaited bool
	// returned is set if the standby's adapter has come back since it last heard the hub.
	returned bool
	// hadHeld and hadLost are how the line stood when this member handed over, until it next hears the hub there.
	hadHeld, hadLost bool
}

// forget follows a change of role. Only an active member that hands over has evidence that outlasts its role.
func (l *line) forget(handsOver, mayAskBack bool) {
	*l = line{
		LineConfig: l.LineConfig, down: l.down, hubAt: never, deviceAt: never, presenceAt: never, echoAt: never, doubtAt: never,
		hadHeld: handsOver && mayAskBack && l.isHeld(), hadLost: handsOver && l.isLost(),
	}
}

func (l *line) lag() time.Duration { return l.Timing.Scale(hearingLag) + l.Timing.Latency }

func (l *line) isLost() bool { return l.Shared && (l.down || l.missed >= enough) }

func (l *line) isHeld() bool { return l.Shared && l.heard > 0 && !l.isLost() }

func (l *line) report(now bus.Time, role Role) LineReport {
	if role == Standby {
		return LineReport{Down: l.down, Deaf: l.Shared && (l.down || l.unheard >= enough && now >= l.unheardAt+deafAfter)}
	}
	return LineReport{Sent: l.sent, Heard: l.heard, Idle: now - l.sentUntil, Silent: now - max(l.deviceAt, never/2), Down: l.down, Held: l.isHeld(), Lost: l.isLost()}
}

func (l *line) hearHub(now bus.Time) {
	l.hubAt, l.unheard, l.requests, l.garbles, l.returned = now, 0, 0, 0, false
	l.hopeless, l.hadHeld, l.hadLost = l.active.Lost, false, false
}

func (l *line) hearDevice(now bus.Time) {
	l.deviceAt, l.missed, l.garbles = now, 0, 0
	l.heard++
	if now < l.heardGrewAt+l.lag() {
		return // the active member may have counted this frame already
	}
	l.extra++
	if l.extra == enough {
		l.extraAt = now
	}
}

// compare takes the active member's report, the one before having come at lastReportAt. afresh is set if either member has
// only just begun its role, so that the counts start again.
func (l *line) compare(now, lastReportAt bus.Time, report LineReport, afresh bool) {
	if grew := report.Heard != l.active.Heard; afresh || grew {
		l.extra, l.heardGrewAt, l.hopeless = 0, now, l.hasFallenSilent(now) && (grew || !l.hadHeld)
	}
	if report.Sent != l.active.Sent && l.silentAt <= l.bytesAt+l.lag() {
		l.silentAt = now - report.Idle
	}
	// Frames that were sent while the standby heard the hub need not all have been heard: only a run of misses counts.
	if afresh || report.Sent < l.active.Sent || min(lastReportAt, now-beatInterval) < l.hubAt+l.lag() {
		l.unheard = 0
	} else {
		if l.unheard < enough {
			l.unheardAt = now
		}
		l.unheard += report.Sent - l.active.Sent
	}
	l.active = report
}

func (l *line) missesHub(now bus.Time) bool { return l.unheard >= enough && now >= l.unheardAt+l.lag() }

// gains reports whether the standby would reach devices on the line that the active member does not. reportAt is when the
// active's report came, and seenAt the standby's latest time that it takes into account.
func (l *line) gains(now, reportAt, seenAt bus.Time) bool {
	switch lastAnswer := reportAt - l.active.Silent; {
	case !l.Shared || l.down:
		return false
	case l.active.Down:
		return true
	case l.extra >= enough && seenAt >= l.extraAt+l.lag()/2: // the active's receiver is dead
		return true
	case l.isOneFrameEnough() && seenAt >= l.deviceAt+l.lag()/2 && lastAnswer < l.deviceAt-l.lag()/2:
		return true
	case l.requests >= enough && l.missesHub(now) && now >= l.deviceAt+l.lag()/2: // the active's transmitter is dead
		return true
	case l.returned:
		return l.active.Lost && l.missesHub(now)
	default:
		// Either the active's adapter is off the line, or the line itself is dead, which only a trial can tell.
		return l.active.Lost && l.hasFallenSilent(now) && (l.hubAt != never || l.hadHeld) && !l.hopeless && l.garbles < enough
	}
}

// isOneFrameEnough reports that the last frame on the line was a device's, and that there is no time to wait for another that
// the active member misses: a parent is waiting for its answer, or a device is about to fail.
func (l *line) isOneFrameEnough() bool { return (l.prompted || l.active.Lost) && l.deviceAt > l.hubAt }

// hasFallenSilent reports whether the active member has sent a frame of which not a byte has come, and nothing has come since.
func (l *line) hasFallenSilent(now bus.Time) bool {
	return l.silentAt > l.bytesAt+l.lag() && now >= l.silentAt+l.lag()
}

// inquiryAt returns the time from which a heartbeat of the active member's could show that it has missed frames, or never.
func (l *line) inquiryAt() bus.Time {
	switch {
	case l.isOneFrameEnough():
		return l.deviceAt + l.lag()/2
	case l.extra >= enough:
		return l.extraAt + l.lag()/2
	}
	return never
}

// loses reports whether the standby would not reach the devices that the active member does. A display is seldom polled, so
// its line counts as held long after it is cut. What the standby misses there counts only if the active has heard the display since.
func (l *line) loses(now, reportAt bus.Time) bool {
	isAnswered := reportAt-l.active.Silent > l.bytesAt+l.lag()
	return l.Shared && l.active.Held && (l.down || l.hadLost || l.missesHub(now) && isAnswered)
}
