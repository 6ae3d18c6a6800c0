package model

import (
	"time"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

const (
	// bothBound is the longest that both machines of a pair may drive one line.
	bothBound = 2 * time.Second
	// inTurn is the longest between a frame of one machine and a frame of the other, for both to count as driving the line.
	inTurn = 500 * time.Millisecond
	// takeoverBound is how long after a pair is disturbed a command may reach neither machine.
	takeoverBound = 7 * time.Second
)

// Pair is a hub that is two machines. To the rest of the model it is one node, and one fault of a machine is no fault of the hub.
type Pair struct {
	node        *Node
	lines       map[int]*sharedLine
	disturbedAt time.Duration
	exposed     bool
	split       bool
}

// sharedLine is who has driven one of a pair's lines.
type sharedLine struct {
	byFirst  bool
	drivenAt time.Duration
	// since is when the two began to take turns, and turnAt is the last time that one followed the other.
	since, turnAt time.Duration
}

// MakePair makes a hub a pair.
func (n *Node) MakePair() *Pair {
	n.pair = &Pair{node: n, lines: map[int]*sharedLine{}}
	return n.pair
}

// Drives judges a machine that sends on one of the pair's ports. cannotPart is set while neither could hear the other there.
func (p *Pair) Drives(port int, byFirst, cannotPart bool) {
	m, l := p.node.model, p.lines[port]
	if l == nil {
		l = &sharedLine{drivenAt: never, turnAt: never}
		p.lines[port] = l
	}
	now := m.clock()
	if byFirst != l.byFirst && now < l.drivenAt+inTurn {
		if now > l.turnAt+2*inTurn || cannotPart || p.disturbedAt > l.since {
			l.since = now
		}
		l.turnAt = now
		m.Tally.WorstBoth = max(m.Tally.WorstBoth, now-l.since)
		if now > l.since+bothBound {
			m.Fail(PairCheck, "both machines of %v have driven port %d since %v", p.node.address, port, l.since)
		}
	}
	l.byFirst, l.drivenAt = byFirst, now
}

// Expose says that the pair has one fault, until end is called. The other machine may then lack any change, which matters
// only if a second fault follows.
func (p *Pair) Expose() (end func()) {
	p.exposed = true
	p.node.model.Tally.Exposures++
	mend := p.node.Disk.Spoil()
	return func() {
		p.exposed = false
		mend()
	}
}

// Disturb says that a fault of the pair has begun or ended.
func (p *Pair) Disturb() {
	p.disturbedAt = p.node.model.clock()
	if p.split {
		p.diverge()
	}
}

// Split says that the pair has several faults at once, until end is called. Either machine may then be active, or both, or
// neither, each with the state that it had at the first fault. So the hub counts as stalled, and as restarting from an old disk.
// But it must still show every alarm that a living machine has heard, and must take no new alarm for acknowledged.
func (p *Pair) Split() (end func()) {
	p.split = true
	p.node.model.Tally.Splits++
	resume := p.node.Stall()
	p.diverge()
	return func() {
		p.split = false
		p.diverge()
		resume()
	}
}

func (p *Pair) diverge() {
	n, m := p.node, p.node.model
	if n.off {
		return
	}
	m.change(func() {
		acknowledged := map[*device]chance{}
		for _, d := range m.devices {
			acknowledged[d] = d.mayBeAcknowledged
		}
		initialised := n.initialised
		if n == m.master {
			m.recallReplacedPlans()
		}
		n.stop()
		n.start()
		n.initialised = initialised // until it is heard to be dormant
		for _, d := range m.devices {
			// A machine that may have missed the end of an alarm does not cast the vote of a camera that is silent now.
			d.mayBeAcknowledged, d.voter.fromDisk, d.voter.stands.holds = acknowledged[d], false, false
			for _, node := range d.nodes {
				node.noteFaultsBelow(n)
			}
		}
	})
}

// noteFaultsBelow marks the node's lines to a hub as having had a fault. Either machine may have been cut off from them.
func (n *Node) noteFaultsBelow(hub *Node) {
	for _, l := range n.uplinks {
		if l.line.owner == hub {
			l.line.faultAt = n.model.now
		}
	}
}

// Answers says that a machine of a split pair has answered its parent, as an active slave hub or as one that has not been started.
func (p *Pair) Answers(active bool) {
	p.node.initialised = active || p.node.initialised && p.node.model.clock() < p.node.initialisedAt+startBound
}

// LoseMachine says that one machine of a split pair has lost its power, or a display, and so may not pass on the alarms that it has.
func (p *Pair) LoseMachine() {
	for _, d := range p.node.model.displays {
		d.excuseAlarmsHeldBy(p.node)
	}
}

// checkUndisturbed judges the next status of a device that has had no fault, while a pair has had one. A healthy device must not fail.
func (v *view) checkUndisturbed(next messages.Status) {
	m, d := v.display.model, v.device
	if next.Base() != messages.Failure || v.status.Base() != messages.Normal || v.status.Has(messages.Inhibited) || v.forged || d.forged {
		return
	}
	if master := m.master.strict; master != nil && master.Hub.Holds(d.address).Has(frame.Ready) {
		return // It tells of an old failure again when one of the device's flags changes.
	}
	isSound := d.settled && v.display.unsteadyAt < m.now-m.bounds.News && d.survey().present && m.now > d.graceUntil+m.bounds.News
	for _, hub := range m.hubs {
		if isSound && hub.pair != nil && hub.pair.exposed && (d.nodes[0] == hub || d.nodes[0].isBelow(hub)) {
			m.Fail(PairCheck, "%v shows the healthy %v as FAILURE, for a single fault of the pair %v", v.display.address, d.address, hub.address)
		}
	}
}

// mayMissCommands reports a time in which a display's command may reach no active machine. A nil Pair is a single hub.
func (p *Pair) mayMissCommands() bool {
	return p != nil && (p.split || p.mayBeSilent())
}

// mayBeSilent reports a time in which a display's poll may go unanswered. A nil Pair is a single hub.
func (p *Pair) mayBeSilent() bool {
	return p != nil && p.node.model.clock() < p.disturbedAt+takeoverBound
}

// isExposed reports whether a change may reach only one machine. A nil Pair is a single hub.
func (p *Pair) isExposed() bool { return p != nil && p.exposed }
