package dual

import (
	"time"

	"github.com/comm485/comm485/bus"
)

// Identity tells a member from the other, and from itself before a restart. Its top bit is set in the default active.
type Identity uint16

const defaultActive Identity = 1 << 15

// IsDefaultActive reports the member's default role.
func (i Identity) IsDefaultActive() bool { return i&defaultActive != 0 }

// Heartbeat is what each member tells the other of itself, over the link.
type Heartbeat struct {
	Pulse
	Lines []LineReport
}

// Pulse is the part of a [Heartbeat] that has a fixed size. The two members' clocks are never compared.
type Pulse struct {
	From Identity
	Role Role
	Rank Rank
	// SentAt is by the sender's clock, and is never the same twice. Echo is the last SentAt that the sender has had from EchoOf.
	SentAt, Echo bus.Time
	EchoOf       Identity
	// Wants is set by a standby that asks for the lines.
	Wants Cause
}

// LineReport is what a member knows of one line. A standby sets only Down and Deaf.
type LineReport struct {
	// Sent counts the frames with the hub's address, and Heard those with any other.
	Sent, Heard uint32
	// Idle and Silent are how long ago the last of each ended.
	Idle, Silent time.Duration
	// Down is set while the adapter is gone.
	Down bool
	// Held is set while devices answer on the line, and Lost once they have stopped.
	Held, Lost bool
	// Deaf is set if the standby has long missed the active member's frames.
	Deaf bool
}

// peer is the other member, as the link shows it.
type peer struct {
	Heartbeat
	// heardAt is when its last heartbeat came. Before the first, it is when this member started.
	heardAt bus.Time
	// seenAt is the latest time of this member's that the heartbeat takes into account, or negative.
	seenAt bus.Time
	known  bool
}

func (p *peer) heardWithin(now bus.Time, d time.Duration) bool { return p.known && now < p.heardAt+d }

func (p *peer) linesHeld() (count int) {
	for _, report := range p.Lines {
		if report.Held {
			count++
		}
	}
	return count
}

// HearPeer takes a heartbeat.
func (a *Arbiter) HearPeer(now bus.Time, beat Heartbeat) {
	isNews, lastAt := beat.Role != a.peer.Role || beat.From != a.peer.From, a.peer.heardAt
	a.peer = peer{Heartbeat: beat, heardAt: now, seenAt: -1, known: true}
	if beat.EchoOf == a.identity && beat.Echo <= a.sentAt {
		a.peer.seenAt = beat.Echo
	}
	if a.role == Standby && beat.Role == Active && len(beat.Lines) == len(a.lines) {
		for i := range a.lines {
			a.lines[i].compare(now, lastAt, beat.Lines[i], isNews || now < a.since+openTime)
		}
	}
	if isNews && beat.Role == Active { // Earlier prompts were not its to answer.
		a.prompts, a.firstPromptAt = 0, bus.Never
	}
	if isNews {
		a.BeatNow(now) // a paused member waits for this answer
	}
	a.decideBy(now)
}

// BeatNow brings the next heartbeat forward.
func (a *Arbiter) BeatNow(now bus.Time) { a.beatAt = min(a.beatAt, now) }

// Beat returns a heartbeat if one is due.
func (a *Arbiter) Beat(now bus.Time) (beat Heartbeat, due bool) {
	if now < a.beatAt {
		return beat, false
	}
	a.beatAt, a.sentAt = now+beatInterval, max(now, a.sentAt+1)
	beat.Pulse = Pulse{From: a.identity, Role: a.role, Rank: a.rank(), SentAt: a.sentAt, Echo: a.peer.SentAt, EchoOf: a.peer.From, Wants: a.wants}
	beat.Lines = a.Lines(now)
	return beat, true
}

// Peer returns the other member's last heartbeat, and whether the link still carries them.
func (a *Arbiter) Peer(now bus.Time) (beat Heartbeat, present bool) {
	return a.peer.Heartbeat, a.peer.heardWithin(now, Silence)
}

// PeerIsMissing reports whether the link has been silent for long enough to warn of.
func (a *Arbiter) PeerIsMissing(now bus.Time) bool { return now >= a.peer.heardAt+Silence }

// SeenAt returns the time of this member's last heartbeat that the other is known to have had, or a negative time.
func (a *Arbiter) SeenAt() bus.Time { return a.peer.seenAt }

// IsVouchedFor reports whether the other member has just said that it stands by, and hears this one.
func (a *Arbiter) IsVouchedFor(now bus.Time) bool {
	return a.peer.known && a.peer.Role == Standby && a.peer.seenAt >= a.since && now < a.peer.seenAt+vouchFor
}
