package model

import (
	"slices"
	"time"
)

// detector is the state of a camera's latch. Any other node has one that never alarms.
type detector struct {
	flareMonitor bool
	flame        bool
	// latched says that it has seen a flame, and is not known to have let go of it.
	latched bool
	// released says that the flame is out and the latch was released, at releasedAt. A camera may hold its alarm until a poll has seen it.
	released   bool
	releasedAt time.Duration
	// unheard says that no hub has heard of the last flame.
	unheard bool
	// flameAt is when the last flame began.
	flameAt time.Duration
	// alarmingAt and quietAt are when a hub could last have heard it with an alarm, and without.
	alarmingAt, quietAt time.Duration
	// passedOnTo is the time before which no hub can still hold news of it.
	passedOnTo time.Duration
}

// MakeFlareMonitor says that the camera watches a flare, so that its alarms call for no action (§3.6).
func (n *Node) MakeFlareMonitor() { n.detector.flareMonitor = true }

// SetFlame says whether a flame is in the camera's view.
func (n *Node) SetFlame(inView bool) {
	n.model.change(func() {
		d := &n.detector
		if inView && !d.flame {
			d.latched, d.released, d.unheard, d.flameAt = true, false, true, n.model.now
		}
		d.flame = inView
	})
}

// ReleaseLatch says that the camera's latch has been released. That does nothing while it sees a flame.
func (n *Node) ReleaseLatch() { n.model.change(n.releaseLatch) }

func (n *Node) releaseLatch() {
	if d := &n.detector; d.latched && !d.flame && !d.released {
		d.released, d.releasedAt = true, n.model.now
	}
}

func (n *Node) advanceDetector() {
	d, m := &n.detector, n.model
	if d.released && n.wired && n.isSteady() && m.now > d.releasedAt+m.bounds.Silence {
		d.latched, d.released = false, false
	}
	if d.latched && n.isAudible() {
		d.alarmingAt = m.now
	}
	if !n.isLatched() && n.isAudible() {
		d.quietAt = m.now
	}
	if n.isSteady() && !n.stranded {
		d.passedOnTo = m.now - m.bounds.News
	}
}

// isAudible reports whether some hub can hear the node, whether or not that hub can tell the master.
func (n *Node) isAudible() bool {
	for _, l := range n.uplinks {
		if !n.off && !l.line.cut && !l.line.owner.off {
			return true
		}
	}
	return false
}

// mayAlarm reports whether the master could now have the node as in alarm.
func (n *Node) mayAlarm() bool {
	return n.detector.latched && n.wired || n.detector.alarmingAt >= n.detector.passedOnTo && n.isShaky()
}

// mayBeQuiet reports whether the master could now have the node as answering without an alarm.
func (n *Node) mayBeQuiet() bool {
	return !n.isLatched() && (n.wired || n.isShaky()) || n.detector.quietAt >= n.detector.passedOnTo && n.isShaky()
}

// isLatched reports whether the camera is surely in alarm, heard or not.
func (n *Node) isLatched() bool { return n.detector.latched && !n.detector.released }

// isStillAlarming reports a camera whose latch has been released, but whose last frame had the alarm flag.
func (n *Node) isStillAlarming() bool {
	return n.detector.latched && slices.ContainsFunc(n.uplinks, func(l *link) bool { return l.alarmed })
}

// mustAlarm reports whether the node is in alarm, with nothing to keep the master from learning that.
func (n *Node) mustAlarm() bool { return n.isLatched() && n.wired && !n.isShaky() }

// hasAlarmingTwin reports whether a hub may now have another camera with the node's address as in alarm.
func (n *Node) hasAlarmingTwin() bool {
	return slices.ContainsFunc(n.device.nodes, func(other *Node) bool { return other != n && other.detector.alarmingAt == n.model.now })
}
