package hub

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub/internal/dual"
	"github.com/comm485/comm485/hub/internal/handover"
	"github.com/comm485/comm485/hub/internal/site"
)

// MaxPeerMessage is the greatest size of an encoded [PeerMessage].
const MaxPeerMessage = handover.MaxMessage

// claimRepeat is how often a standby offers the state that it had alone, until the active member has merged it.
const claimRepeat = time.Second

// PeerMessage is a message from one member of a dual hub to the other. It never changes, so any goroutine may encode it.
type PeerMessage struct{ message handover.Message }

// MarshalBinary implements [encoding.BinaryMarshaler]. The bytes begin with a version.
func (p PeerMessage) MarshalBinary() ([]byte, error) { return p.message.Encode() }

// UnmarshalBinary implements [encoding.BinaryUnmarshaler].
func (p *PeerMessage) UnmarshalBinary(data []byte) (err error) {
	p.message, err = handover.Decode(data)
	return err
}

// otherMember is what the link has told of the other member, beyond its heartbeat.
type otherMember struct {
	handover.Receipt
	// introduced is the member that release and differences are of.
	introduced dual.Identity
	release    string
	// differences names the settings in which it differs from this one.
	differences []string
	// takesUpdates is set while it stands by for this member, and has no claim.
	takesUpdates bool
	// refusal is why its last state could not be used, or nil.
	refusal error
}

// The settings in which two members must agree for either to use the other's state.
const (
	addressSetting = "address"
	portsSetting   = "number of ports"
)

// describe returns the settings that must be the same in both members.
func (c MemberConfig) describe() string {
	var b strings.Builder
	fmt.Fprintf(&b, "%s=%v\n%s=%d\n", addressSetting, c.Address, portsSetting, len(c.Ports))
	fmt.Fprintf(&b, "poll interval=%d\nrescan interval=%d\nwatchdog relay=%d:%d\n", c.PollInterval, c.RescanInterval, c.Watchdog.Card, c.Watchdog.Relay)
	for port, timing := range c.Ports {
		fmt.Fprintf(&b, "port %d=%d %d %t\n", port, timing.BaudRate(), timing.Latency, c.isShared(port))
	}
	return b.String() + c.Settings
}

// differingSettings returns the names that have different values. One that only one member has may be new in its release, and is left out.
func differingSettings(mine, theirs string) []string {
	parse := func(settings string) map[string]string {
		values := map[string]string{}
		for line := range strings.Lines(settings) {
			name, value, _ := strings.Cut(strings.TrimSpace(line), "=")
			values[name] = value
		}
		return values
	}
	a, b := parse(mine), parse(theirs)
	maps.DeleteFunc(a, func(name, value string) bool {
		other, both := b[name]
		return !both || other == value
	})
	return slices.Sorted(maps.Keys(a))
}

// sharesState reports whether the other member is there, and is the same hub.
func (m *Member) sharesState() bool {
	beat, present := m.arbiter.Peer(m.now)
	return present && beat.From == m.other.introduced &&
		!slices.Contains(m.other.differences, addressSetting) && !slices.Contains(m.other.differences, portsSetting)
}

// ReceivePeer takes a message from the other member, which the next Tick reads.
func (m *Member) ReceivePeer(message PeerMessage) {
	if m.arbiter != nil {
		m.inbox = append(m.inbox[max(len(m.inbox)-maxInbox+1, 0):], message.message)
	}
}

func (m *Member) readInbox() {
	inbox := m.inbox
	m.inbox = nil
	for _, message := range inbox {
		m.arbiter.HearPeer(m.now, message.Heartbeat)
		m.other.Receipt = message.Receipt
		if message.Introduction != nil && message.From != m.other.introduced {
			m.meet(message.From, message.Introduction)
		}
		switch {
		case !m.sharesState():
		case m.standby != nil:
			m.readAsStandby(message)
		case message.Role == dual.Standby:
			m.readAsActive(message)
		}
	}
}

func (m *Member) meet(identity dual.Identity, introduction *handover.Introduction) {
	differences := differingSettings(m.introduction.Settings, introduction.Settings)
	m.other = otherMember{Receipt: m.other.Receipt, introduced: identity, release: introduction.Release, differences: differences}
	own := m.hub.self.Dual()
	own.OtherROM = romCRC(introduction.Release)
	m.hub.self.SetDual(own)
}

func (m *Member) readAsActive(message handover.Message) {
	m.sender.TakeReceipt(message.Revision, m.arbiter.SeenAt())
	if claim := message.Claim; claim != nil && claim.Revision != m.merged {
		theirs, err := claim.Apply(handover.State{}, len(m.config.Ports))
		m.other.refusal = err
		if err == nil {
			m.unmerged = &unmerged{claim.Revision, theirs}
			m.mergeOrHold()
		}
	}
}

func (m *Member) readAsStandby(message handover.Message) {
	s := m.standby
	// Two disks that differ are merged, since even the member that was active last may have failed to store something.
	if s.claim == 0 && s.digest != 0 && message.Digest != 0 && message.Digest != s.digest {
		m.makeClaim()
	}
	if s.claim != 0 && message.Merged == s.claim {
		s.claim = 0
		m.arbiter.BeatNow(m.now)
	}
	if u := message.Update; u != nil && s.claim == 0 && (u.Base == 0 || u.Base == s.revision) {
		m.applyUpdate(u)
	}
	if s.revision == 0 || message.Revision != s.revision || message.Role == dual.Standby && message.Offer == nil {
		return
	}
	if m.arbiter.SeenAt() >= 0 {
		s.confirm(m.now, min(message.AsOf, m.now))
	}
	if message.Offer != nil && m.arbiter.Accept(m.now) {
		m.takeOver(message.Offer)
	}
}

func (m *Member) applyUpdate(u *handover.Update) {
	base := m.standby.state
	if u.Base == 0 {
		base = handover.State{}
	}
	state, err := u.Apply(base, len(m.config.Ports))
	m.other.refusal = err
	if err != nil {
		return
	}
	m.standby.replace(m.now, state, u.Revision)
	m.hub.self.SetAddress(state.Self.Address)
	m.hub.site.Follow(m.now, state.Site, state.List, state.Inhibits)
	m.hub.site.SetPairing(m.now, site.Pairing{})
	m.hub.settle()
	m.holdAsStandby()
	m.arbiter.BeatNow(m.now)
}

// updateDue returns when the standby is next to be sent what has changed.
func (m *Member) updateDue() bus.Time {
	if !m.other.takesUpdates || !m.arbiter.Role().Sends() {
		return bus.Never
	}
	return m.sender.Due(m.hub.changed)
}

// tell sends a heartbeat if one is due, or if there is something to go with it.
func (m *Member) tell(offer *handover.Offer) {
	other, _ := m.arbiter.Peer(m.now)
	m.other.takesUpdates = m.sender != nil && m.sharesState() && other.Role == dual.Standby && !m.other.Claiming
	cargo, echo := handover.Cargo{Offer: offer}, other.SentAt
	switch s := m.standby; {
	case offer != nil || m.now >= m.updateDue():
		cargo.Update = m.sender.Next(m.now, echo, m.hub.carry())
		m.hub.changed = false
	case s != nil && s.claim != 0 && m.now >= s.claimAt && m.sharesState() && other.Role == dual.Active:
		cargo.Claim, _ = handover.Diff(handover.State{}, s.state)
		cargo.Claim.Revision, s.claimAt = s.claim, m.now+claimRepeat
	}
	if cargo != (handover.Cargo{}) {
		m.arbiter.BeatNow(m.now)
	}
	beat, due := m.arbiter.Beat(m.now)
	if !due {
		return
	}
	if m.other.Met != m.arbiter.Identity() {
		cargo.Introduction = m.introduction
	}
	receipt := handover.Receipt{Met: m.other.introduced, Merged: m.merged, Troubled: m.behind != "" || m.hub.site.Failing()}
	if m.sender == nil {
		receipt.Revision, receipt.Digest, receipt.Claiming = m.standby.revision, m.standby.digest, m.standby.claim != 0
	} else {
		receipt.Revision, receipt.AsOf = m.sender.Latest(m.now, echo, m.hub.changed || !m.other.takesUpdates)
	}
	if cargo.Update != nil {
		m.sender.Sent(beat.SentAt)
	}
	m.config.Send(PeerMessage{handover.Message{Heartbeat: beat, Receipt: receipt, Cargo: cargo}})
}
