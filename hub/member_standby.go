package hub

import (
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/dual"
	"github.com/comm485/comm485/hub/internal/handover"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/internal/extension"
	"github.com/comm485/comm485/messages"
)

const (
	// unknown is the time of what has not happened.
	unknown bus.Time = -bus.Never
	// hearingLag is how much later the active member may have heard a frame than the standby.
	hearingLag = 20 * time.Millisecond
	// A standby whose backlog is older than longestBacklog, or has maxBacklog frames, begins to follow the lines.
	longestBacklog = time.Second
	maxBacklog     = 16384
)

// standby is what a member keeps while it stands by: the active's state as of some moment, and what the lines have carried since.
type standby struct {
	state handover.State
	// revision is zero while the state is the member's own. asOf is the time up to which the state is known to be true.
	revision handover.Revision
	asOf     bus.Time
	// claim names the member's own state, until the active member has merged it. claimAt is when it is next offered.
	claim   handover.Revision
	claimAt bus.Time
	// digest is zero unless the state is from the member's disk.
	digest uint32

	// backlog has the frames since asOf. Once it is too long the member's hub takes up the state, and follows each frame as it comes.
	backlog   []overheard
	following bool
	lines     []standbyLine
	// hubAt is when the active member was last heard on any line.
	hubAt bus.Time
	// blindAt is the last time at which the member may have missed anything at all. gapAt is the last at which it missed a frame.
	blindAt, gapAt bus.Time
}

type overheard struct {
	at     bus.Time
	port   int
	packet messages.Packet
}

type standbyLine struct {
	decoder frame.Decoder
	// hubAt is when the active member was last heard on the line, askedAt when a request to it was, and garbledAt when a broken frame was.
	hubAt, askedAt, garbledAt bus.Time
	// alert is the last DISPLAY_ALERT, until the display has acknowledged it.
	alert messages.DisplayAlert
	// reply has the bytes of the last frame, if that was a device's to the hub. begun has those of a frame that has yet to end.
	reply, begun []byte
}

// standBy makes the member a standby, whose state was true at a time that may be unknown.
func (m *Member) standBy(state handover.State, asOf bus.Time) {
	s := &standby{state: state, asOf: asOf, hubAt: unknown, blindAt: unknown, gapAt: unknown, lines: make([]standbyLine, len(m.config.Ports))}
	for i, timing := range m.config.Ports {
		s.lines[i].decoder.Gap, s.lines[i].hubAt, s.lines[i].garbledAt = timing.Gap(), m.now, unknown
	}
	m.standby, m.sender, m.unmerged, m.other.takesUpdates, m.health.wellAt = s, nil, nil, false, m.now
	if m.hub.site.Pairing().Alone {
		m.makeClaim()
	}
	m.hub.site.Adopt(m.now, state.Site, state.List, state.Inhibits) // which ends any transfer
	m.hub.settle()
	m.holdAsStandby()
}

// makeClaim has the standby keep its own state until the active member has merged it.
func (m *Member) makeClaim() { m.standby.claim = handover.Revision(m.random.Uint64() | 1) }

// replace takes a newer state.
func (s *standby) replace(now bus.Time, state handover.State, revision handover.Revision) {
	s.state, s.revision, s.digest = state, revision, 0
	s.stopFollowing(now)
}

// confirm notes that the state is true up to a time.
func (s *standby) confirm(now, asOf bus.Time) {
	s.asOf = max(s.asOf, asOf)
	if now < asOf+handover.InStepWithin {
		s.stopFollowing(now)
	}
	s.backlog = slices.DeleteFunc(s.backlog, func(o overheard) bool { return o.at < s.asOf-hearingLag })
}

func (s *standby) stopFollowing(now bus.Time) {
	if s.following {
		s.following, s.gapAt = false, now // the frames that were followed are in no backlog
	}
}

// listen takes bytes from a shared line.
func (m *Member) listen(number int, data []byte) {
	l := &m.standby.lines[number]
	for len(data) > 0 {
		n, event := l.decoder.Feed(m.now, data)
		l.begun, data = append(l.begun, data[:n]...), data[n:]
		switch {
		case event == frame.Complete:
			l.reply = l.reply[:0]
			packet, _ := messages.Parse(l.decoder.Frame())
			if packet.Message != nil && packet.From.IsDevice() {
				m.hear(number, packet)
			}
			if packet.To == m.hub.Address() && packet.From != packet.To {
				l.reply = append(l.reply, l.begun...)
			}
		case event.Failed():
			l.garbledAt = m.now
			m.arbiter.HearGarble(number)
		}
		if _, receiving := l.decoder.Receiving(); !receiving || len(l.begun) > frame.MaxWire {
			l.begun = l.begun[:0]
		}
	}
	_, receiving := l.decoder.Receiving()
	m.arbiter.HearBytes(m.now, number, receiving)
}

func (m *Member) hear(number int, packet messages.Packet) {
	s, l := m.standby, &m.standby.lines[number]
	switch answer := m.answerDue(number, packet); {
	case packet.From == m.hub.Address():
		identity, _ := extension.ParsePresence(packet.Message)
		m.arbiter.HearHub(m.now, number, dual.Identity(identity))
		// A broken frame that no other follows is only the active member's last.
		s.hubAt, l.hubAt, s.gapAt = m.now, m.now, max(s.gapAt, l.garbledAt)
	case answer != dual.NoAnswer || packet.To == m.hub.Address():
		m.arbiter.HearDevice(m.now, number, answer)
		if answer != dual.NoAnswer {
			l.askedAt = m.now
		}
	default:
		m.arbiter.HearPassing(number)
	}
	switch heard := (overheard{m.now, number, packet}); {
	case s.following:
		m.follow(heard)
	case s.state.IsRunning():
		s.backlog = append(s.backlog, heard)
		if m.now > s.backlog[0].at+longestBacklog || len(s.backlog) == maxBacklog {
			m.startFollowing()
		}
	}
}

// answerDue returns when the active member must answer a frame. For a slave hub, only a parent's counts.
func (m *Member) answerDue(number int, packet messages.Packet) dual.Answer {
	h := m.hub
	if h.self.Role().HasParent() && packet.From.Class() != messages.ClassHub {
		return dual.NoAnswer
	}
	// The standby's responder hears what the active's does, and so knows whether the parent has found the hub (§5.2).
	if m.standby.state.Self.Phase == self.Dormant && packet.To.Reaches(h.Address()) {
		if _, slot, _ := h.responder.Hear(m.now, number, m.config.Ports[number], packet); slot > 0 {
			return dual.InSlot
		}
	}
	// If every device below is dead and the parent has forgotten the hub, only this shows a member that its adapters work.
	if packet.Message == messages.RUThere && m.cause == dual.Unanswered && m.Pair().Peer != PeerActive {
		return dual.InSlot
	}
	if (packet.To == h.Address() || packet.To == messages.DisplayServer) && packet.Message.Type().Role() == messages.Request {
		return dual.AtOnce
	}
	return dual.NoAnswer
}

func (m *Member) startFollowing() {
	s := m.standby
	m.hub.resume(m.now, s.state)
	for _, heard := range s.backlog {
		m.follow(heard)
	}
	s.backlog, s.following = nil, true
}

func (m *Member) follow(heard overheard) {
	h, l := m.hub, &m.standby.lines[heard.port]
	p := h.ports.Port(heard.port)
	h.now = m.now
	h.overhear(p, heard.at, heard.packet)
	switch message := heard.packet.Message.(type) {
	case messages.DisplayAlert:
		l.alert = message
	case messages.Ack:
		if message.Of == messages.TypeDisplayAlert {
			h.displays.OverhearDelivery(p.Child(heard.packet.From), l.alert)
			l.alert = nil
		}
	}
	h.settle()
	h.timers.Clear() // nothing runs them, and a takeover sets its own
}

// missesLine reports whether a port has polled devices, and the standby has not heard their polls lately.
func (m *Member) missesLine(p *port.Port) bool {
	longestQuiet := p.Timing().Scale(dual.Silence) + 2*m.config.PollInterval
	return p.HasPolled() && (!m.config.isShared(p.Number()) || m.standby.hubAt > m.standby.lines[p.Number()].hubAt+longestQuiet)
}

// tickStandby keeps the standby's disk up to date, so that it can start alone.
func (m *Member) tickStandby() {
	h, s := m.hub, m.standby
	if s.following && slices.ContainsFunc(h.ports.All(), m.missesLine) {
		s.gapAt = m.now
	}
	if m.now < h.site.Deadline() {
		return
	}
	h.now = m.now
	h.site.Tick(m.now)
	if m.now >= h.site.SaveDue() {
		h.site.Save(m.now, s.state.Stored())
	}
	h.settle()
}

// doubt is how far a standby can trust its state.
type doubt uint8

const (
	// current is the active member's last state.
	current doubt = iota
	// followed lacks only what the lines did not show, such as an inhibit from the active member's own console.
	followed
	// incomplete may lack anything.
	incomplete
)

// bestKnown returns the standby's state, brought up to date with all that it has heard.
func (m *Member) bestKnown() (handover.State, doubt) {
	h, s := m.hub, m.standby
	isCurrent := s.asOf != unknown && s.hubAt < s.asOf+handover.InStepWithin && s.blindAt <= s.asOf
	if !s.state.IsRunning() {
		if isCurrent || s.hubAt == unknown && m.arbiter.PeerHoldsNoMore(m.now) {
			return s.state, current
		}
		return s.state, incomplete
	}
	if !s.following {
		m.startFollowing()
	}
	if isCurrent {
		return h.carry(), current
	}
	isBlind, result := s.blindAt > s.asOf, followed
	for _, p := range h.ports.All() {
		if m.missesLine(p) {
			h.devices.SilenceAlarms(m.now, p)
			result = incomplete
		}
	}
	if isBlind || s.gapAt > s.asOf {
		result = incomplete
	}
	h.settle()
	state := h.carry()
	if s.claim != 0 { // the other member's lists showed only that it owed the parent nothing itself
		state.Owed = slices.Concat(s.state.Owed, state.Owed)
	}
	return state, result
}
