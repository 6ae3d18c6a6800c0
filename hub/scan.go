package hub

import (
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/discovery"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

const (
	// recheckWithin is how soon a port is scanned again when its first scan may have met a loop.
	recheckWithin = time.Second
	// transferLull is how long after a page a transfer counts as over.
	transferLull = time.Second
)

// scanner is the task of discovery on one port.
type scanner struct {
	port *port
	scan *discovery.Scan
	// full: the scan began with CONTROLLER_RESET, and has the port to itself.
	full     bool
	stepAt   bus.Time
	rescanAt bus.Time
	// quietAt: until then a transfer is under way, and a rescan is put off, by one interval at most.
	quietAt bus.Time
	before  frame.Counters
	// suspect: the port heard the hub's own frames, or would not fall silent.
	suspect bool
}

func (s *scanner) startFull(at bus.Time) {
	s.scan, s.full, s.stepAt, s.suspect = discovery.NewScan(), true, at, false
	s.port.waiting = s.port.waiting && s.port.current.task != task(s)
}

// stop ends any scan, and plans the next rescan.
func (s *scanner) stop() {
	h := s.port.hub
	interval, wasFull := h.config.RescanInterval, s.full
	s.scan, s.full = nil, false
	s.port.waiting = s.port.waiting && s.port.current.task != task(s)
	switch {
	case wasFull && s.suspect:
		s.rescanAt = h.now + recheckWithin/4 + h.jitter(recheckWithin)
	case interval == NoRescan:
		s.rescanAt = bus.Never
	case wasFull:
		// Ports are out of phase, so that no alarm waits for a window at every level.
		s.rescanAt = h.now + interval - h.jitter(interval*9/10)
	case s.suspect:
		s.rescanAt = h.now + interval - h.jitter(interval/4) // never in step with another hub for long
	default:
		s.rescanAt = h.now + interval
	}
}

func (s *scanner) due() bus.Time {
	h := s.port.hub
	switch {
	case s.scan != nil:
		return s.stepAt
	case h.phase != active || h.parent.lost || s.port.hasDisplay():
		// A display owns its port. An orphan keeps quiet, to hear a new parent.
		return bus.Never
	}
	due := max(s.rescanAt, min(s.quietAt, s.rescanAt+h.config.RescanInterval))
	if s.suspect {
		return max(due, h.suspectScanAt)
	}
	return due
}

func (s *scanner) begin() exchange {
	p := s.port
	if s.scan == nil {
		if s.scan = discovery.NewRescan(); s.suspect {
			p.hub.suspectScanAt = p.hub.now + p.timing.Scale(echoApart)
		}
	}
	s.before = p.line.Decoder().Counters()
	e := p.exchangeFor(p.hub.local(s.scan.Next()))
	if !e.optional {
		e.wait = p.timing.ReplyTimeout(0)
	}
	return e
}

// hear takes a STATUS that answers no poll.
func (s *scanner) hear(packet messages.Packet, known bool) {
	if s.scan != nil {
		s.scan.Hear(packet)
	} else if d := s.port.hub.byAddr[packet.From]; !known && (d == nil || !d.isBehind(s.port)) {
		s.port.probe(packet.From) // it missed its slot
	}
}

func (s *scanner) end(reply messages.Packet) {
	p, h := s.port, s.port.hub
	garbled := discovery.Garbled(s.before, p.line.Decoder().Counters())
	s.stepAt = h.now
	if finding, found := s.scan.Step(reply, garbled); found {
		p.takeFinding(finding)
	} else if garbled && !s.heardAny() {
		s.stepAt += h.jitter(startJitter) // another hub may be scanning in step with us
	}
	if !s.scan.Done() {
		return
	}
	if s.scan.GaveUp() {
		s.suspect = true
		h.fault(Fault{Kind: NoisyLine, Port: p.number})
	}
	announce := s.full && h.phase == active && h.isMaster()
	s.stop()
	if announce {
		p.announceActive()
	}
}

// heardAny reports whether a whole frame came in the last step.
func (s *scanner) heardAny() bool {
	return s.port.line.Decoder().Counters().Complete > s.before.Complete
}

func (p *port) takeFinding(f discovery.Finding) {
	if f.Certainty == discovery.Doubtful && !f.Flags.Has(frame.Alarm) {
		return
	}
	unheardOf := p.hub.byAddr[f.Device] == nil
	p.adopt(f.Device, f.Flags)
	if c := p.child(f.Device); c != nil {
		c.hearsay = unheardOf && f.Certainty == discovery.Doubtful
	}
	if f.Certainty == discovery.Twins {
		p.hub.conflict(Conflict{Device: f.Device, Ports: [2]int{p.number, p.number}})
	}
}
