package port

import (
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/discovery"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/messages"
)

// scanner plans and runs discovery on one port (chapter 5).
type scanner struct {
	// scan is the scan under way, or nil.
	scan *discovery.Scan
	// full is set for a scan that began with CONTROLLER_RESET. It has the line to itself.
	full bool
	// suspect is set if the port heard the hub's own frames, or never fell silent. It may be part of a loop.
	suspect          bool
	stepAt, rescanAt bus.Time
	// quietAt is when the transfer or audit on the line counts as over.
	quietAt bus.Time
	// before holds the decoder's counters from the start of the present step.
	before frame.Counters
}

// StartDiscovery starts the full scan that follows a reset of the hub, no sooner than at.
func (p *Port) StartDiscovery(at bus.Time) {
	p.StartFullScan(at + time.Duration(p.number)*portStagger)
}

// StartFullScan starts a scan that makes every device forget that it was found, no sooner than at.
func (p *Port) StartFullScan(at bus.Time) {
	p.abandonScanStep()
	s := &p.scanner
	s.scan, s.full, s.suspect = discovery.NewScan(), true, false
	s.stepAt = at + p.group.self.Jitter(startJitter)
}

// InFullScan reports whether a full scan has the line.
func (p *Port) InFullScan() bool { return p.scanner.full }

// RescanNow brings the next rescan forward.
func (p *Port) RescanNow(now bus.Time) {
	p.touch()
	p.scanner.rescanAt = now
}

// PutOffRescan follows a page of something long. A rescan waits until the pages have ended, by one interval at most.
func (p *Port) PutOffRescan(now bus.Time) {
	p.touch()
	p.scanner.quietAt = now + p.timing.Scale(transferLull)
}

func (p *Port) abandonScanStep() {
	p.touch()
	if p.Awaits(Scan) {
		p.become(Idle)
	}
}

// StopScan ends any scan, and plans the next rescan.
func (p *Port) StopScan(now bus.Time) {
	p.abandonScanStep()
	s, own := &p.scanner, p.group.self
	interval, wasFull := own.Intervals().Rescan, s.full
	s.scan, s.full = nil, false
	switch {
	case wasFull && s.suspect:
		s.rescanAt = now + recheckWithin/4 + own.Jitter(recheckWithin)
	case !own.Intervals().Rescans():
		s.rescanAt = bus.Never
	case wasFull:
		// The ports rescan at different times, so that no alarm waits for a discovery window at every level of the tree.
		s.rescanAt = now + interval - own.Jitter(interval*9/10)
	case s.suspect:
		// The jitter keeps the port from scanning in step with another hub for long.
		s.rescanAt = now + interval - own.Jitter(interval/4)
	default:
		s.rescanAt = now + interval
	}
}

func (p *Port) scanDue() bus.Time {
	s, own := &p.scanner, p.group.self
	switch {
	case s.scan != nil:
		return s.stepAt
	case own.Phase() != self.Active || p.HasDisplay():
		// A display owns its port, and an orphaned hub keeps quiet to hear a new parent.
		return bus.Never
	}
	due := max(s.rescanAt, min(s.quietAt, s.rescanAt+own.Intervals().Rescan))
	if s.suspect {
		return max(due, p.group.suspectScanAt)
	}
	if due < bus.Never && p.children.living > 0 && p.children.pollBegan < due {
		// The rescan lets one more poll go first. Its window then takes the place of the pause between two polls, and does
		// not add to it.
		return due + p.timing.Scale(pollBeforeRescan)
	}
	return due
}

// SendScan sends the next message of the scan, and starts a rescan if none is under way.
func (p *Port) SendScan(now bus.Time) {
	s := &p.scanner
	if s.scan == nil {
		s.scan = discovery.NewRescan()
		if s.suspect {
			p.group.suspectScanAt = now + p.timing.Scale(suspectScansApart)
			p.group.touchAll()
		}
	}
	s.before = p.Counters()
	p.begin(now, p.transactionFor(Scan, p.group.self.LocalPacket(s.scan.Next()), 0))
}

// HearInScan gives the scan a STATUS that answers no poll. It reports false if no scan is under way.
func (p *Port) HearInScan(packet messages.Packet) bool {
	if p.scanner.scan == nil {
		return false
	}
	p.scanner.scan.Hear(packet)
	return true
}

// EndScanStep takes the outcome of the scan's last message, and returns a device if that step found one.
func (p *Port) EndScanStep(now bus.Time, reply messages.Packet) (discovery.Finding, bool) {
	p.touch()
	s, after := &p.scanner, p.Counters()
	garbled := discovery.Garbled(s.before, after)
	finding, found := s.scan.Step(reply, garbled)
	s.stepAt = now
	if !found && garbled && after.Complete == s.before.Complete {
		s.stepAt += p.group.self.Jitter(startJitter) // another hub may be scanning in step with this one
	}
	return finding, found
}

// FinishScan ends the scan if it has no more steps, and reports whether it ended a full one.
func (p *Port) FinishScan(now bus.Time) (wasFull bool) {
	s := &p.scanner
	if !s.scan.Done() {
		return false
	}
	if s.scan.GaveUp() {
		s.suspect = true
		p.group.effects.Emit(effect.Fault{Kind: effect.NoisyLine, Port: p.number})
	}
	wasFull = s.full
	p.StopScan(now)
	return wasFull
}
