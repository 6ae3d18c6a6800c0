package hub

import (
	"slices"
	"strings"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub/internal/dual"
	"github.com/comm485/comm485/hub/internal/handover"
	"github.com/comm485/comm485/hub/internal/site"
	"github.com/comm485/comm485/messages"
)

// behindAfter is how long the standby may be out of step before that is a warning. It is time enough to catch up after a start.
const behindAfter = 3 * time.Second

// PeerState is what the link shows of the other member.
type PeerState uint8

// The states of the other member.
const (
	// PeerAbsent means that the link is silent. The other member may be running all the same.
	PeerAbsent PeerState = iota
	PeerStandby
	PeerActive
)

// String names the state.
func (s PeerState) String() string { return [...]string{"absent", "standby", "active"}[s] }

// PairStatus is what one member knows of the pair.
type PairStatus struct {
	// Default is this member's default role, and Active is set while it drives the lines.
	Default messages.DualMode
	Active  bool
	Peer    PeerState
	// PeerRelease is the other member's release, if it has ever been heard.
	PeerRelease string
	// InStep is set if the standby has all of the active member's state.
	InStep bool
	// Problems has a sentence for each standing warning of the pair.
	Problems []string
}

// health is the standing warnings of the pair, and the times that decide them.
type health struct {
	troubles []trouble
	// wellAt is when the standby was last in step, or absent.
	wellAt bus.Time
	// runningSince is when the member last took over, or woke from a stall.
	runningSince bus.Time
}

type trouble struct {
	code messages.Warning
	text string
}

// Pair returns what the member knows of the pair.
func (m *Member) Pair() PairStatus {
	status := PairStatus{Default: m.config.Default, Active: m.announced.Active, PeerRelease: m.other.release}
	if m.arbiter == nil {
		return status
	}
	if other, present := m.arbiter.Peer(m.now); present && other.Role == dual.Standby {
		status.Peer = PeerStandby
	} else if present {
		status.Peer = PeerActive
	}
	status.InStep, status.Problems = m.whyBehind() == "", m.health.problems()
	return status
}

func (h *health) problems() (problems []string) {
	for _, t := range h.troubles {
		problems = append(problems, t.text)
	}
	return problems
}

// hubInStep reports whether the standby has the state of the hub itself.
func (m *Member) hubInStep() bool {
	if m.standby != nil {
		return m.standby.revision != 0 && m.now < m.standby.asOf+handover.InStepWithin
	}
	return m.other.takesUpdates && m.sender.InStep(m.now)
}

// whyBehind returns why the standby is out of step, or nothing.
func (m *Member) whyBehind() string {
	switch {
	case m.other.refusal != nil:
		return m.other.refusal.Error()
	case !m.hubInStep():
		return "it lacks the hub's latest state"
	case m.behind != "":
		return m.behind
	case m.standby != nil && m.hub.site.Failing():
		return "it cannot write to its disk"
	case m.standby == nil && m.other.Troubled:
		return "it cannot write to its disk, or lacks some of the station's data"
	}
	return ""
}

// standbyLines returns the reports of the standby's lines and of the active member's, whichever this is.
func (m *Member) standbyLines() (standby, active []dual.LineReport) {
	other, _ := m.arbiter.Peer(m.now)
	if m.standby != nil {
		return m.arbiter.Lines(m.now), other.Lines
	}
	return other.Lines, m.arbiter.Lines(m.now)
}

// findTroubles returns what is wrong with the pair now.
func (m *Member) findTroubles() (troubles []trouble) {
	other, present := m.arbiter.Peer(m.now)
	reason := m.whyBehind()
	if !present || reason == "" || m.standby != nil && other.Role == dual.Standby {
		m.health.wellAt = m.now
	}
	switch {
	case m.arbiter.PeerIsMissing(m.now) && m.config.Default == messages.DualActive:
		return []trouble{{messages.WarnStandbyHubFailed, "the default standby has failed, or the link to it is cut"}}
	case m.arbiter.PeerIsMissing(m.now):
		return []trouble{{messages.WarnActiveHubFailed, "the default active member has failed, or the link to it is cut"}}
	case !present:
		return nil
	}
	differences := m.other.differences
	if other.From.IsDefaultActive() == m.arbiter.Identity().IsDefaultActive() {
		troubles = append(troubles, trouble{messages.WarnPairDiffers, "both members have the same default role"})
	}
	if len(differences) > 0 {
		troubles = append(troubles, trouble{messages.WarnPairDiffers, "the members differ in these settings: " + strings.Join(differences, ", ")})
	}
	if m.now >= m.health.wellAt+behindAfter {
		troubles = append(troubles, trouble{messages.WarnStandbyBehind, "the standby is out of step: " + reason})
	}
	lines, _ := m.standbyLines()
	for port, line := range lines[:min(len(lines), len(m.config.Ports))] {
		if code := messages.WarnStandbyDeaf + messages.Warning(port); line.Deaf {
			troubles = append(troubles, trouble{code, code.String()})
		}
	}
	return troubles
}

// checkHealth brings the standing warnings up to date, and notes whether the member runs alone.
func (m *Member) checkHealth() {
	h, before := m.hub, m.health.troubles
	m.health.troubles = m.findTroubles()
	if !slices.Equal(before, m.health.troubles) {
		m.out.Report(PairChanged{Problems: m.health.problems()})
	}
	if m.arbiter.Role() != dual.Active {
		return
	}
	for _, t := range m.health.troubles {
		h.stand(t.code, true)
	}
	_, raised := h.self.Carry()
	for _, code := range raised {
		if isPairTrouble(code) && !slices.ContainsFunc(m.health.troubles, func(t trouble) bool { return t.code == code }) {
			h.stand(code, false)
		}
	}
	if inStep := m.hubInStep(); inStep || m.now >= m.health.runningSince+handover.InStepWithin {
		h.site.SetPairing(m.now, site.Pairing{Alone: !inStep, WasActive: true})
	}
	h.settle()
}

// isPairTrouble reports a warning of the pair that lasts exactly as long as its cause.
func isPairTrouble(code messages.Warning) bool {
	switch code {
	case messages.WarnActiveHubFailed, messages.WarnStandbyHubFailed, messages.WarnStandbyBehind, messages.WarnPairDiffers:
		return true
	}
	return code&^0xFF == messages.WarnStandbyDeaf
}
