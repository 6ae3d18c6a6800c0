package dual

import (
	"time"

	"github.com/comm485/comm485/bus"
)

func (a *Arbiter) decideAsStandby(now bus.Time) Cause {
	if wants := a.causeToAsk(now); wants != a.wants {
		a.wants = wants
		a.BeatNow(now)
	}
	a.inquire(now)
	at := max(a.takeoverAt(), a.claimAt)
	if now < at {
		a.decideBy(at)
		return Unchanged
	}
	a.claim(now)
	return Silent
}

// inquire brings a heartbeat forward, if the answer to it could show that the active member has lost a line.
func (a *Arbiter) inquire(now bus.Time) {
	for i := range a.lines {
		l := &a.lines[i]
		if l.active.Lost && now < l.silentAt+l.lag() {
			a.decideBy(l.silentAt + l.lag()) // A device may miss its third poll, and fail, before the next heartbeat.
		}
		if at := l.inquiryAt(); at > now {
			a.decideBy(at)
		} else if at > a.sentAt {
			a.BeatNow(now)
		}
	}
}

// takeoverAt returns when the standby takes over, if it hears nothing more.
func (a *Arbiter) takeoverAt() bus.Time {
	lines := max(a.hubAt, a.since)
	if a.holding.Quiet {
		if a.firstPromptAt == bus.Never {
			return bus.Never
		}
		lines = max(lines, a.firstPromptAt)
	}
	lines += a.patience + a.extraWait()
	link := never
	if a.peerForbids() {
		link = a.peer.heardAt + Silence
	}
	// A member that dies in the middle of a reply has missed one poll already. If the link ends at that moment, it is not noise.
	endedTogether := a.prompts > 0 && a.peer.known && a.peer.heardAt > a.hubAt-vouchFor
	if (a.prompts == enough || endedTogether) && (a.holding.Warm && a.hubAt != never || a.holding.Quiet && a.holding.InStep) {
		lines, link = min(lines, a.promptDue), min(link, a.peer.heardAt+promptLinkSilence)
	}
	return max(lines, link)
}

// extraWait is nothing for a standby that has been listening to the active member, since the other cannot be waiting too.
func (a *Arbiter) extraWait() (wait time.Duration) {
	if a.holding.InStep {
		return 0
	}
	if !a.holding.Warm {
		wait += coldWait
	}
	if !a.identity.IsDefaultActive() {
		wait += standbyWait
	}
	return wait + time.Duration(a.identity&^defaultActive)*tieBreak/time.Duration(defaultActive)
}

// peerForbids reports whether the other member, by its last heartbeat, has the lines or goes first.
func (a *Arbiter) peerForbids() bool {
	p := &a.peer
	return p.known && (p.Role != Standby || p.Rank > a.rank() || p.Rank == a.rank() && p.From > a.identity)
}

func (a *Arbiter) rank() (rank Rank) {
	add := func(part Rank, applies bool) {
		if applies {
			rank |= part
		}
	}
	add(rankDefault, a.identity.IsDefaultActive())
	add(rankLater, a.holding.Later)
	add(rankAlone, a.holding.Alone)
	add(rankWarm, a.holding.Warm)
	add(rankHearing, a.claimAt == never)
	return rank
}

// PeerHoldsNoMore reports whether the link shows that the other member has nothing newer than this one's disk.
func (a *Arbiter) PeerHoldsNoMore(now bus.Time) bool {
	return a.peer.heardWithin(now, Silence) && a.peer.Role == Standby && a.peer.Rank&(rankLater|rankAlone|rankWarm) == 0
}

// claim takes the lines. If devices were answering, the member is active only once one of them answers it too. A
// parent's prompt has shown already that the member hears.
func (a *Arbiter) claim(now bus.Time) {
	if !a.holding.Answered || a.prompts > 0 {
		a.become(now, Active)
		return
	}
	a.become(now, Claiming)
	a.until = now
	for _, l := range a.lines {
		if l.Shared {
			a.until = max(a.until, now+l.Timing.Scale(claimTime)+2*l.Timing.Latency)
		}
	}
	a.decideBy(a.until)
}

// AwaitLines follows Accept, and says how long the other member's last frames may be on the lines. They show no rival, and
// the claim's first polls wait for them.
func (a *Arbiter) AwaitLines(now bus.Time, wait time.Duration) {
	a.until += wait
	for _, l := range a.lines {
		a.lastFramesUntil = max(a.lastFramesUntil, now+wait+l.lag())
	}
}

func (a *Arbiter) causeToAsk(now bus.Time) Cause {
	if a.peer.Role != Active || !a.peer.heardWithin(now, vouchFor) {
		return Unchanged
	}
	balance := 0
	for i := range a.lines {
		switch l := &a.lines[i]; {
		case l.gains(now, a.peer.heardAt, a.peer.seenAt):
			balance++
		case l.loses(now, a.peer.heardAt):
			balance--
		}
	}
	switch {
	case now < a.askedUntil:
		return Asked
	case balance > 0:
		return LinesLost
	}
	return Unchanged
}

func (a *Arbiter) causeToStop(now bus.Time) Cause {
	switch {
	case a.mustYield(now):
		return Rival
	case a.role == Claiming && !a.proven && now >= a.until:
		return Unanswered
	case a.role != Active || !a.holding.InStep || !a.IsVouchedFor(now):
		return Unchanged
	case now < a.askedUntil || a.peer.Wants == Asked:
		return Asked
	case a.peer.Wants == LinesLost && now >= a.tookOverAt+settleTime:
		return LinesLost
	}
	return Unchanged
}

// mustYield reports whether the other member is active too, and this one is to stop.
func (a *Arbiter) mustYield(now bus.Time) bool {
	onLines := a.rivalFrames == enough || a.rivalFrames > 0 && a.rival != 0
	onLink := a.peer.Role == Active && a.peer.seenAt >= a.since && a.peer.heardWithin(now, vouchFor)
	switch {
	case a.role == Paused:
		return onLink || a.hubAt >= a.since
	case onLines:
		// A member that no device has answered has nothing to keep. And if the other goes on, it cannot hear this one.
		return !a.identity.IsDefaultActive() || !a.proven || a.rival > a.identity || a.rival != 0 && a.hubAt > a.rivalSince+outlastedAfter
	case onLink:
		// The two share no line that works, so the one that reaches more is worth more.
		mine, theirs := a.linesHeld(), a.peer.linesHeld()
		return mine < theirs || mine == theirs && a.identity < a.peer.From
	}
	return false
}

func (a *Arbiter) linesHeld() (count int) {
	for i := range a.lines {
		if a.lines[i].isHeld() {
			count++
		}
	}
	return count
}
