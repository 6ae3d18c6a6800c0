// Package dual decides which member of a dual hub drives the lines (§4.2.25).
//
// Two machines have no quorum, so the lines are the arbiter: a member that hears the hub's address on any of them does not
// take over. The link between the members can forbid a takeover, or pass the lines on at once, but its silence alone decides nothing.
package dual

import (
	"time"

	"github.com/comm485/comm485/bus"
)

// Config is the settings of an [Arbiter].
type Config struct {
	DefaultActive bool
	// Slave is set if the hub has a parent.
	Slave bool
	Lines []LineConfig
	// Random is drawn afresh at each start.
	Random uint64
}

// Holding is what a member knows of the hub's state, as far as it bears on who takes over.
type Holding struct {
	// Warm is set unless the state is from the disk, and Alone if the other member may lack some of it.
	Warm, Alone bool
	// Later is set if both members have only their disks, which differ, and this one was active last.
	Later bool
	// Answered is set if a device or the parent was answering on a shared line.
	Answered bool
	// Quiet is set for a slave hub that may send on no shared line unasked. Its silence then says nothing.
	Quiet bool
	// InStep is set if the standby has the active member's state.
	InStep bool
}

// Arbiter is one member's role, and the evidence for changing it.
type Arbiter struct {
	identity Identity
	slave    bool
	// patience is Silence, stretched for the slowest line.
	patience time.Duration
	lines    []line
	peer     peer
	holding  Holding

	role Role
	// tookOverAt is when the member last began or ceased to stand by. since is the same, unless it has stalled since.
	tookOverAt, since bus.Time
	// briefTerms counts how often in a row the member has been active for less than briefTerm. If that repeats, each member
	// lacks a line, and asking for the lines back is no use.
	briefTerms int
	// until ends a claim or a pause.
	until bus.Time
	// proven is set once a device has been heard in this role.
	proven bool
	// wants is the standby's request for the lines, and askedUntil is how long a person's request stands.
	wants      Cause
	askedUntil bus.Time
	// claimAt is the earliest time for another claim after one that has failed, unless a device is heard first.
	claimAt bus.Time

	// hubAt is when a frame with the hub's address was last heard from another.
	hubAt bus.Time
	// rivalFrames counts such frames in a row, up to enough, and rivalSince is when they began. rival is their sender, if it has sent PRESENCE.
	rivalFrames int
	rivalSince  bus.Time
	rival       Identity
	// lastFramesUntil is how long such frames may have been sent before the other member handed over.
	lastFramesUntil bus.Time
	// prompts counts the parent's requests since hubAt. promptDue is when the answer to the last should have begun.
	prompts                  int
	firstPromptAt, promptDue bus.Time

	sentAt, beatAt, decideAt bus.Time
}

// New returns the arbiter of a member that has just started, and listens.
func New(now bus.Time, config Config) *Arbiter {
	a := &Arbiter{
		identity: Identity(1 + config.Random%uint64(defaultActive-1)), slave: config.Slave, lines: make([]line, len(config.Lines)),
		peer: peer{heardAt: now, seenAt: -1}, claimAt: never, beatAt: now, decideAt: bus.Never,
	}
	if config.DefaultActive {
		a.identity |= defaultActive
	}
	for i, l := range config.Lines {
		a.lines[i].LineConfig = l
		if l.Shared {
			a.patience = max(a.patience, l.Timing.Scale(Silence)+l.Timing.Latency)
		}
	}
	a.become(now, Standby)
	return a
}

// Identity returns this member's identity.
func (a *Arbiter) Identity() Identity { return a.identity }

// Role returns the present role.
func (a *Arbiter) Role() Role { return a.role }

// Hold says what the member knows of the hub's state.
func (a *Arbiter) Hold(holding Holding) { a.holding = holding }

// Deadline is when Decide or Beat next has something to do.
func (a *Arbiter) Deadline() bus.Time { return min(a.beatAt, a.decideAt) }

func (a *Arbiter) decideBy(at bus.Time) { a.decideAt = min(a.decideAt, at) }

// become is the only way in which the role changes. What was observed as a standby says nothing to an active member, nor the reverse.
func (a *Arbiter) become(now bus.Time, role Role) {
	if role == Standby || a.role == Standby {
		if a.role == Active {
			a.briefTerms++
			if now > a.tookOverAt+briefTerm {
				a.briefTerms = 0
			}
		}
		for i := range a.lines {
			a.lines[i].forget(a.role == Active, a.briefTerms < enough)
		}
		a.tookOverAt, a.since, a.proven, a.wants, a.askedUntil = now, now, false, Unchanged, never
		a.hubAt, a.rivalFrames, a.rival, a.prompts, a.firstPromptAt = never, 0, 0, 0, bus.Never
	}
	a.role = role
	a.BeatNow(now)
}

// Wake must come first in every call of the node. It reports whether the member has stalled, and so must listen before it sends.
func (a *Arbiter) Wake(now bus.Time) (stalled bool) {
	late, limit := now-a.beatAt, masterStall
	if a.slave {
		limit = slaveStall
	}
	if late < limit {
		return false
	}
	a.beatAt = now
	if a.role == Standby {
		a.become(now, Standby)
		return true
	}
	a.become(now, Paused)
	a.since, a.until = now, now+late
	if late > briefStall {
		a.until = now + max(fullPause, a.patience+standbyWait+2*tieBreak-late)
	}
	a.decideBy(now + shortestPause)
	return true
}

// RivalHasGone reports, once, that the other member was active too and has stopped.
func (a *Arbiter) RivalHasGone(now bus.Time) bool {
	if a.role != Active || a.rivalFrames == 0 || now < a.hubAt+rivalGone {
		return false
	}
	gone := a.rivalFrames == enough || a.rival != 0
	if gone {
		a.rivalFrames, a.rival = 0, 0
	}
	return gone
}

// Defers reports whether the member should be slow to talk. Two members that start each frame at the same instant would never hear each other.
func (a *Arbiter) Defers(now bus.Time) bool {
	return !a.identity.IsDefaultActive() && !a.IsVouchedFor(now)
}

// AskSwitchover has the active member hand over, whichever this is.
func (a *Arbiter) AskSwitchover(now bus.Time) {
	a.askedUntil = now + askFor
	a.decideBy(now)
}

// Accept takes the lines that the active member has handed over, and reports whether it did.
// An old offer is refused, since its sender may have taken the lines back.
func (a *Arbiter) Accept(now bus.Time) bool {
	if a.role != Standby || a.peer.seenAt < max(now-vouchFor, 0) {
		return false
	}
	a.claim(now)
	return true
}

// Decide changes the role if the evidence calls for it. It returns the cause if the member has begun or ceased to stand by.
func (a *Arbiter) Decide(now bus.Time) Cause {
	if now >= a.decideAt {
		a.decideAt = bus.Never
	}
	if a.role == Standby {
		return a.decideAsStandby(now)
	}
	cause := a.causeToStop(now)
	switch {
	case cause != Unchanged:
		a.become(now, Standby)
		if cause == Unanswered {
			a.claimAt = now + claimAgain
		}
	case a.role == Claiming && a.proven, a.role == Paused && a.pauseIsOver(now):
		a.become(now, Active)
	case a.role != Active:
		a.decideBy(a.until)
	}
	return cause
}

func (a *Arbiter) pauseIsOver(now bus.Time) bool {
	return now >= a.until || now >= a.since+shortestPause && a.IsVouchedFor(now)
}
