package model

import (
	"time"

	"github.com/comm485/comm485/messages"
)

// Node is anything with power and a place on the lines.
type Node struct {
	// Disk is what the node keeps without power.
	Disk Disk

	model   *Model
	address messages.Address
	uplinks []*link
	// device is the node's address as displays show it. A display has none.
	device   *device
	detector detector
	display  *Display
	relays   []*Relay
	pair     *Pair

	off          bool
	stalls, lags int
	transfers    int
	startedAt    time.Duration

	// wired says that it has power, and an uncut path through hubs with power to a port of the master.
	wired bool
	// polled says that on some path, each hub has lately heard the node below it.
	polled bool
	// waiting says that it or a hub above it is wired, and is not polled.
	waiting bool
	// stranded says that it or a hub above it has power and is not wired. Such a hub may hold old news.
	stranded bool
	// faultAt is the last time of a fault or a change on any of its paths, and pathFaultAt leaves out its own power.
	// Neither counts the master's power.
	faultAt, pathFaultAt time.Duration
	// unsteadyAt is the last time at which it had such a fault, was waiting, or had no master.
	unsteadyAt time.Duration
	// steadyAt is the last time at which it was steady.
	steadyAt time.Duration

	mixing
}

// Line is a cable, which a hub owns.
type Line struct {
	owner   *Node
	port    int
	links   []*link
	cut     bool
	spoilt  int
	faultAt time.Duration
}

// link is a node's place on a line to its hub.
type link struct {
	node    *Node
	line    *Line
	heardAt time.Duration
	// heard counts the node's frames since its hub started.
	heard int
	// adopted says that its hub has polled it since either started.
	adopted bool
	// foundAt is when UR_FOUND last reached it. It is zero once CONTROLLER_RESET has.
	foundAt time.Duration
	// alarmed says that its last frame had the alarm flag.
	alarmed bool
}

// AddNode adds a hub or a device. The first is the master. Twins are two nodes with one address.
func (m *Model) AddNode(address messages.Address) *Node {
	n := &Node{model: m, address: address, faultAt: never, pathFaultAt: never, steadyAt: never}
	n.Disk, n.detector.alarmingAt = Disk{node: n, faultAt: never}, never
	if m.master == nil {
		m.master = n
	}
	if address.Class() == messages.ClassHub {
		m.hubs = append(m.hubs, n)
	} else {
		m.others = append(m.others, n)
	}
	if address.Class() != messages.ClassDisplay {
		n.device = m.deviceAt(address)
		n.device.nodes = append(n.device.nodes, n)
	}
	return n
}

// AddLine adds a line that the hub owns, on one of its ports.
func (n *Node) AddLine(port int) *Line { return &Line{owner: n, port: port, faultAt: never} }

// Plug puts the node on a line of a hub above it.
func (n *Node) Plug(line *Line) {
	l := &link{node: n, line: line, heardAt: never}
	n.uplinks, line.links = append(n.uplinks, l), append(line.links, l)
}

// SetCut says whether the line carries nothing.
func (l *Line) SetCut(cut bool) {
	m := l.owner.model
	m.change(func() { l.cut, l.faultAt = cut, m.now })
}

// Spoil says that the line begins to lose or garble frames, until mend is called.
func (l *Line) Spoil() (mend func()) { return l.owner.model.count(&l.spoilt) }

// Stall says that the node does nothing, until resume is called.
func (n *Node) Stall() (resume func()) { return n.model.count(&n.stalls) }

// Lag says that the node's frames leave late, and so may run into others, until mend is called.
func (n *Node) Lag() (mend func()) { return n.model.count(&n.lags) }

// Transfer says that a display has begun a transfer, which lasts until end is called.
func (n *Node) Transfer() (end func()) {
	n.transfers++
	return func() { n.transfers-- }
}

// IsTransferring reports whether a display has a transfer under way.
func (n *Node) IsTransferring() bool { return n.transfers > 0 }

func (m *Model) count(faults *int) (end func()) {
	m.change(func() { *faults++ })
	return func() { m.change(func() { *faults-- }) }
}

// PowerOff says that the node has lost its power, or that its process was killed.
func (n *Node) PowerOff() {
	n.model.change(func() {
		n.off = true
		n.stop()
		for _, d := range n.model.displays {
			d.excuseAlarmsHeldBy(n)
		}
	})
}

// PowerOn says that the node starts afresh, with what is on its disk.
func (n *Node) PowerOn() {
	n.model.change(func() {
		n.off = false
		n.start()
	})
}

func (n *Node) stop() {
	if n.display != nil && n.display.register != nil {
		n.display.register.stop()
	}
	if n != n.model.master {
		n.faultAt = n.model.now
		return
	}
	for _, d := range n.model.devices {
		d.loseUnstored()
	}
	for _, p := range n.model.plans {
		p.loseUnstored()
	}
	for _, r := range n.model.relays {
		r.masterStopped()
	}
}

func (n *Node) start() {
	m := n.model
	n.startedAt, n.unsteadyAt, n.Disk.burstBackAt = m.now, m.now, 0
	if n == m.master {
		m.masterActive = false
	} else {
		n.faultAt = m.now
	}
	for _, nodes := range [][]*Node{m.hubs, m.others} {
		for _, other := range nodes {
			for _, l := range other.uplinks {
				if other == n || l.line.owner == n {
					l.heardAt, l.heard, l.adopted = never, 0, false
				}
			}
		}
	}
	for _, l := range n.uplinks {
		l.foundAt = 0
	}
	n.initialised = false
	n.releaseLatch()
	if n.display != nil {
		n.display.start()
	}
	for _, r := range m.relays {
		r.nodeStarted(n)
	}
}

func (l *Line) isFaulty() bool {
	for _, on := range l.links {
		if on.node.lags > 0 || on.node.stalls > 0 { // What a stalled node has to say comes out at the wrong time.
			return true
		}
	}
	return l.spoilt > 0
}

func (n *Node) advance() {
	m, isMaster := n.model, n == n.model.master
	n.wired, n.polled, n.waiting, n.stranded = isMaster, isMaster && !n.off, false, false
	if n.stalls > 0 || n.lags > 0 {
		n.pathFaultAt = m.now
	}
	for _, l := range n.uplinks {
		line, hub := l.line, l.line.owner
		if line.isFaulty() {
			line.faultAt = m.now
		}
		n.pathFaultAt = max(n.pathFaultAt, line.faultAt, hub.faultAt)
		n.unsteadyAt = max(n.unsteadyAt, hub.unsteadyAt)
		n.wired = n.wired || !n.off && !line.cut && hub.wired
		n.polled = n.polled || !n.off && !line.cut && hub.polled && m.now <= l.heardAt+n.silence()
		n.waiting, n.stranded = n.waiting || hub.waiting, n.stranded || hub.stranded
	}
	n.faultAt = max(n.faultAt, n.pathFaultAt)
	if n.isStrictHub() && n.wired && !n.strict.Hub.Active() {
		m.hinderedAt = m.now
	}
	m.hinderedAt = max(m.hinderedAt, n.faultAt)
	n.advanceMixing()
	n.waiting = n.waiting || n.wired && !n.polled
	n.stranded = n.stranded || n.address.Class() == messages.ClassHub && !n.off && !n.wired
	n.unsteadyAt = max(n.unsteadyAt, n.faultAt)
	if !n.wired && n.device != nil && m.now < n.device.graceUntil {
		n.unsteadyAt = m.now
	}
	if isMaster && !m.masterActive && m.now < max(n.startedAt, m.hinderedAt)+startBound {
		n.unsteadyAt = m.now
	}
	if n.waiting || n.display != nil && !n.wired {
		n.unsteadyAt = m.now
		n.checkContact()
	}
	if n.isSteady() {
		n.steadyAt = m.now
	}
	n.advanceDetector()
	n.Disk.advance()
}

func (n *Node) checkContact() {
	m := n.model
	if m.master.off || n.polled || !n.wired || n.unwatched {
		return
	}
	waited := m.now - max(n.faultAt, m.master.startedAt)
	m.Tally.WorstContact = max(m.Tally.WorstContact, waited)
	if waited > ContactBound {
		m.Fail(ContactCheck, "%v is not polled, %v after its last fault", n.address, waited)
	}
}

// isSteady reports whether the node's paths have been in order for long enough that all older news has got through.
func (n *Node) isSteady() bool { return n.model.now > n.unsteadyAt+n.model.bounds.News }

// isShaky reports whether the master could now take the node for present or for absent, whichever it is.
func (n *Node) isShaky() bool { return n.unsteadyAt == n.model.now }

// isUntroubled reports whether all that has befallen the node's paths since it was steady is a restart of the master.
// The master must then find it again, as it is.
func (n *Node) isUntroubled() bool {
	m := n.model
	overdue := n.waiting && !m.master.off && m.now > m.master.startedAt+startBound
	return n.wired && n.pathFaultAt < n.steadyAt && !overdue
}

// isBelow reports whether a hub is on one of the node's paths.
func (n *Node) isBelow(hub *Node) bool {
	for _, l := range n.uplinks {
		if l.line.owner == hub || l.line.owner.isBelow(hub) {
			return true
		}
	}
	return false
}
