package hub

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/dual"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/handover"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/internal/extension"
	"github.com/comm485/comm485/messages"
)

const (
	// connectTime is how long a network port has to connect after a takeover, before its devices are polled all the same.
	connectTime = 3 * time.Second
	// givenUpAfter is longer than hubd's own display leaves between two polls of a silent hub.
	givenUpAfter = 400 * time.Millisecond
	// hearAfresh is how long a member that has missed some of the traffic holds its votes back. By then each voter has been polled again.
	hearAfresh = 2 * time.Second
)

// decide lets the arbiter judge, and carries out what follows.
func (m *Member) decide() {
	if m.sender != nil {
		m.arbiter.Hold(dual.Holding{Warm: true, Alone: m.hub.site.Pairing().Alone, InStep: m.hubInStep()})
	} else if m.standby.digest != 0 {
		m.holdAsStandby() // the other member's digest may have come
	}
	cause := m.arbiter.Decide(m.now)
	switch {
	case cause == dual.Silent:
		m.takeOver(nil)
	case cause == dual.Asked || cause == dual.LinesLost:
		m.cause = cause
		m.tell(&handover.Offer{Cause: cause, Ports: m.hub.moments()})
		m.standBy(m.hub.carry(), m.now)
	case cause != dual.Unchanged:
		m.cause = cause
		m.standBy(m.hub.carry(), unknown)
		m.standby.blindAt = m.now
	case m.arbiter.RivalHasGone(m.now):
		m.recover()
	}
	if m.unmerged != nil {
		m.mergeOrHold()
	}
	if m.arbiter.Role().Sends() {
		m.showPresence()
	}
	m.announceRole()
	m.checkHealth()
}

// announceRole reports a change of role. A claim is reported once it has been answered, or has failed.
func (m *Member) announceRole() {
	role := m.arbiter.Role()
	if role == dual.Claiming || role == dual.Paused || m.cause == dual.Unchanged {
		return
	}
	if now := (RoleChanged{Active: role == dual.Active, Cause: m.cause.String()}); now != m.announced {
		m.announced = now
		m.out.Report(now)
	}
}

// Switchover has the active member hand the lines to the standby. It may be called at either. It returns an error if the
// standby could not take them whole. Otherwise [RoleChanged] follows within a second, unless the pair's state changes first.
func (m *Member) Switchover() error {
	switch status := m.Pair(); {
	case status.Peer == PeerAbsent:
		return errors.New("the other member is absent, or the link to it is cut")
	case status.Active == (status.Peer == PeerActive):
		return errors.New("the members have yet to settle which is active")
	case !status.InStep:
		return errors.New("the standby is out of step: " + m.whyBehind())
	}
	standby, active := m.standbyLines()
	for port := range min(len(standby), len(active)) {
		if standby[port].Deaf && active[port].Held {
			return fmt.Errorf("the standby does not hear port %d, whose devices would fail", port)
		}
	}
	m.arbiter.AskSwitchover(m.now)
	return nil
}

// takeOver starts the hub from the standby's state. The offer is nil unless the other member has handed over.
func (m *Member) takeOver(offer *handover.Offer) {
	h, s := m.hub, m.standby
	m.cause, m.health.runningSince, m.health.wellAt = dual.Silent, m.now, m.now
	state, doubt := s.state, current
	if offer == nil {
		state, doubt = m.bestKnown()
	} else {
		m.cause = offer.Cause
	}
	if doubt != current {
		state = state.WithoutProgress()
	}
	if doubt == incomplete {
		state = state.Unacknowledged()
	}
	if doubt == incomplete && state.IsRunning() {
		state = state.WithoutSilentVotes()
	}
	m.standby, m.sender = nil, handover.NewSender(m.random.Uint64())
	h.resume(m.now, state)
	if doubt == incomplete && state.IsRunning() {
		h.votes.HoldUntil(m.now + hearAfresh + port.MissesToFail*m.config.PollInterval)
	}
	h.proceed(state)
	if doubt != current && h.self.Role().OwnsStatus() {
		h.correctDisplays()
		if s.hubAt != unknown || state.IsRunning() || len(state.Inhibits) > 0 {
			h.warn(messages.WarnStaleTakeover)
		}
	}
	if offer != nil {
		m.arbiter.AwaitLines(m.now, m.continueFrom(offer.Ports))
		m.takeRepliesInFlight(s, offer.Ports)
	}
	m.recallDisplays(s)
	m.awaitPrivatePorts()
	h.settle()
}

// continueFrom returns how long the last of the lines may still be busy.
func (m *Member) continueFrom(moments []port.Moment) (longest time.Duration) {
	for i, p := range m.hub.ports.All()[:min(len(moments), len(m.config.Ports))] {
		p.ContinueFrom(m.now, moments[i])
		longest = max(longest, moments[i].BusyFor)
	}
	return longest
}

// takeRepliesInFlight gives the hub what has come on the lines while the offer was on the link. Neither member would take
// it otherwise, and a camera may show a brief alarm in only one reply.
func (m *Member) takeRepliesInFlight(s *standby, moments []port.Moment) {
	for number, l := range s.lines[:min(len(moments), len(s.lines))] {
		if moments[number].Awaiting {
			m.hub.Receive(m.now, number, l.reply)
		}
		m.hub.Receive(m.now, number, l.begun)
	}
}

// recallDisplays sends CONTROLLER_ACTIVE to each display that has asked in vain during the takeover, and has given up. Another
// maker's would show the hub as lost until its next poll.
func (m *Member) recallDisplays(s *standby) {
	for number, l := range s.lines {
		if p := m.hub.ports.Port(number); l.askedAt > l.hubAt && m.now > l.askedAt+p.Timing().Scale(givenUpAfter) && p.HasDisplay() && m.hub.Active() {
			p.AnnounceActive(m.now)
		}
	}
}

// awaitPrivatePorts gives network ports the time to connect, and the program's own station the time to start.
func (m *Member) awaitPrivatePorts() {
	for _, number := range m.config.Private {
		p := m.hub.ports.Port(number)
		if p.HasPolled() && m.hub.Active() {
			p.HoldUntil(m.now + connectTime)
			m.connectBy[number] = m.now + connectTime
		}
		for _, child := range p.Children() {
			if child.IsDisplay() && child.Alive() {
				child.Hear(m.now, child.Flags())
			}
		}
	}
}

// releasePort follows the connection of a port, and reports whether the hub was waiting for that.
func (m *Member) releasePort(number int) bool {
	if m.standby != nil || m.now >= m.connectBy[number] {
		return false
	}
	delete(m.connectBy, number)
	m.hub.ports.Port(number).HoldUntil(m.now)
	m.hub.settle()
	return true
}

// correctDisplays has each display read the list again, since another member may have told it anything.
func (h *Hub) correctDisplays() {
	if !h.Active() || h.self.Role().HasParent() {
		return
	}
	h.displays.DoubtHealthy()
	for _, p := range h.ports.All() {
		p.AnnounceActive(h.now)
	}
}

// restartFrom puts the active member's own hub into a state, without a gap in its polling.
func (m *Member) restartFrom(state handover.State) {
	moments := m.hub.moments()
	m.hub.resume(m.now, state)
	m.hub.proceed(state)
	m.continueFrom(moments)
	m.hub.changed = true
}

// recover follows a time in which both members were active. The other may have taken changes from slave hubs, cast votes
// and alerted displays, and its frames may have passed for a loop.
func (m *Member) recover() {
	state := m.hub.carry()
	for i, p := range state.Ports {
		if p.Role != port.Upstream {
			state.Ports[i].Role = port.Downstream
		}
	}
	m.restartFrom(state.WithoutProgress())
	m.hub.correctDisplays()
	m.hub.settle()
}

// unmerged is the state that the other member had while it ran alone.
type unmerged struct {
	claim handover.Revision
	state handover.State
}

// mergeOrHold takes in that state. During discovery, which a merge would begin again, it holds the votes back instead:
// the other member's list may be the newer, with other routes and inhibits.
func (m *Member) mergeOrHold() {
	if m.arbiter.Role() != dual.Active || m.hub.self.Phase() == self.Discovering {
		m.hub.votes.HoldUntil(bus.Never)
		return
	}
	state, disputes := m.hub.carry().Merge(m.unmerged.state)
	m.merged, m.unmerged = m.unmerged.claim, nil
	m.restartFrom(state)
	m.hub.correctDisplays()
	m.out.Report(Reconciled(disputes))
	if disputes.Lists || len(disputes.Inhibits) > 0 {
		m.hub.warn(messages.WarnPairDisputes)
	}
	m.hub.settle()
	m.arbiter.BeatNow(m.now)
}

// showPresence sends PRESENCE on each line where that is due.
func (m *Member) showPresence() {
	presence := extension.Presence(uint16(m.arbiter.Identity()))
	for _, p := range m.hub.ports.All() {
		count, last := p.OwnFrames()
		if due := m.arbiter.CountSent(m.now, p.Number(), count, last); due && !p.HasRequest(m.hub.Address(), presence) {
			_ = p.Request(m.now, effect.Request{To: m.hub.Address(), Message: presence, Attempts: 1}) // a line that is not the hub's gets none
		}
	}
	m.hub.settle()
}

// holdAsStandby tells the arbiter what the standby's state is worth.
func (m *Member) holdAsStandby() {
	s, state, stored := m.standby, &m.standby.state, m.hub.site.Pairing()
	holding := dual.Holding{Warm: s.digest == 0, Alone: stored.Alone, InStep: s.revision != 0}
	holding.Later = stored.WasActive && s.digest != 0 && s.digest != m.other.Digest
	for _, path := range state.Paths {
		holding.Answered = holding.Answered || state.IsRunning() && path.Child.Flags.Has(frame.Ready) && m.config.isShared(path.Port)
	}
	ownsLine := false
	for number, p := range state.Ports {
		ownsLine = ownsLine || m.config.isShared(number) && slices.Contains([]port.Role{port.Downstream, port.Contested}, p.Role)
	}
	isDormant := state.Self.Phase == self.Dormant
	holding.Quiet = m.hub.self.Role().HasParent() && (isDormant && s.revision != 0 && len(m.config.Private) == 0 || !isDormant && !ownsLine)
	m.arbiter.Hold(holding)
}
