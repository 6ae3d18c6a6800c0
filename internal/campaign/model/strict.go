package model

import (
	"slices"
	"time"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// This file has the losses that a strict device makes unavoidable, and the one after it those of a strict master.

const (
	// auditBound is how long hubd may take to audit a slave hub of another maker, and to ask each device behind it.
	auditBound = 90 * time.Second
	// askBound is how much longer hubd may take to find a device dead by asking it, if its strict hub has no change to tell.
	askBound = 20 * time.Second
	// keepAliveBound is how long a strict display may say nothing (§3.3).
	keepAliveBound = 11 * time.Second
	// reminderBound is how long hubd's slave hub may take to offer a lost change again, and repeatPolls for how many polls
	// its repeats of earlier changes may hold one back.
	reminderBound, repeatPolls = 6 * time.Second, 8
	// paddingBound is how much longer news may take for each slave hub that pads its lists.
	paddingBound = 10 * time.Second
	// rollCallBound is how long hubd's display may take to poll every device itself, under a strict master.
	rollCallBound = 45 * time.Second
)

// StrictHub is what a strict hub holds. The model may ask, since a stand-in is not the code under test.
type StrictHub interface {
	Active() bool
	Polls(port int, device messages.Address) bool
	HasStarted(slave messages.Address) bool
	Holds(device messages.Address) frame.Flags
	Status(device messages.Address) (messages.Status, bool)
}

// Reading is how a strict device reads the specification, as far as that changes what can be lost.
type Reading struct {
	// Hub is nil for any other class.
	Hub StrictHub
	// InitialFlags says that HUB_DEVLIST has the flags that discovery found. StatusWords says that both lists have status words for flags.
	InitialFlags, StatusWords bool
	// PadsLists says that each of its replies to a poll takes as long as a whole page.
	PadsLists bool
	// AcksNotices says that it answers messages that need no answer.
	AcksNotices bool
	// FlashTime is how long the device is deaf while it stores a transfer.
	FlashTime time.Duration
}

// mixing is what strict devices add to the state of any node.
type mixing struct {
	// strict is nil for hubd's own.
	strict *Reading
	// strictAbove has the strict hubs on its paths.
	strictAbove []*Node
	// initialised says that it is a slave hub, and has had INIT_REQUEST since it started. The last came at initialisedAt.
	initialised   bool
	initialisedAt time.Duration
	// unwatched says that on each of its paths, a strict hub has not found the next node or will not start it.
	unwatched bool
	// misheldAt is since when a strict hub has held another state of it than the strict hub below, or zero.
	misheldAt time.Duration
	// misheld is set while that is so, and no audit need have put it right yet.
	misheld   bool
	deafUntil time.Duration
	// unnoticedUntil is askBound after the last time at which it was alive, and a strict slave hub above it held it as failed.
	unnoticedUntil time.Duration
}

// MakeStrict says that the node does only what the specification says.
func (n *Node) MakeStrict(reading Reading) { n.strict = &reading }

// Mix is for a site that has strict devices. Call it once the site is built.
func (m *Model) Mix(pollInterval time.Duration) {
	repeaters := 0
	for _, n := range slices.Concat(m.hubs, m.others) {
		n.strictAbove = slices.DeleteFunc(slices.Clone(m.hubs), func(hub *Node) bool { return hub.strict == nil || !n.isBelow(hub) })
		if n.address.Class() == messages.ClassHub && n.strict == nil && n != m.master && n.parent().strict != nil {
			repeaters++
		}
		if n.isStrictHub() && n != m.master && n.strict.PadsLists {
			m.bounds.News += paddingBound
		}
	}
	if repeaters > 0 {
		m.bounds.News += reminderBound + time.Duration(repeaters*repeatPolls)*pollInterval
	}
	if m.master.strict != nil {
		m.bounds.News += rollCallBound
	}
}

func (n *Node) parent() *Node { return n.uplinks[0].line.owner }

func (n *Node) isStrictHub() bool { return n.strict != nil && n.strict.Hub != nil }

func (n *Node) isStrictDisplay() bool { return n.strict != nil && n.display != nil }

// silence is how long the node may go unheard and still count as polled.
func (n *Node) silence() time.Duration {
	if n.isStrictDisplay() {
		return n.model.bounds.Silence + keepAliveBound
	}
	return n.model.bounds.Silence
}

// advanceMixing keeps a node unsteady while a strict device stands between its news and the displays.
func (n *Node) advanceMixing() {
	m := n.model
	if n.strict == nil && n.strictAbove == nil {
		return
	}
	n.unwatched = n.wired && n != m.master && !slices.ContainsFunc(n.uplinks, (*link).isWatched) || n.waitsForSlave()
	n.advanceMisheld()
	if m.now <= n.deafUntil || slices.ContainsFunc(n.uplinks, (*link).isTalkedOver) {
		n.faultAt = m.now
	}
	starting := n.isStrictHub() && n.wired && !n.strict.Hub.Active()
	away := n.isStrictDisplay() && (m.now < max(n.faultAt, n.parent().unsteadyAt)+keepAliveBound || m.master.pair.mayBeSilent())
	if n.wired && slices.ContainsFunc(n.strictAbove, func(hub *Node) bool { return hub != m.master && !hub.strict.Hub.Holds(n.address).Has(frame.Ready) }) {
		n.unnoticedUntil = m.now + askBound
	}
	if starting || away || n.unwatched || n.misheld || !n.wired && m.now < n.unnoticedUntil {
		n.unsteadyAt = m.now
	}
}

// isTalkedOver reports a living node that its strict hub has failed, on a line that also carries a strict card's answers
// to votes. Such a hub polls on before an answer comes, and the node's replies run into it.
func (l *link) isTalkedOver() bool {
	n, hub := l.node, l.line.owner
	if hub.strict == nil || !n.wired || !hub.strict.Hub.Polls(l.line.port, n.address) || hub.strict.Hub.Holds(n.address).Has(frame.Ready) {
		return false
	}
	return slices.ContainsFunc(n.model.relays, func(r *Relay) bool {
		return r.card.strict != nil && r.card.strict.AcksNotices && slices.ContainsFunc(l.line.links, func(on *link) bool {
			return on.node == r.card || r.card.isBelow(on.node)
		})
	})
}

// Jam is Spoil for a line that carries random bytes. A strict hub routes a frame before it has seen the CRC (§2.3.3), and
// so passes those bytes up to its parent.
func (l *Line) Jam() (mend func()) {
	mends := []func(){l.Spoil()}
	if l.owner.strict != nil {
		for _, up := range l.owner.uplinks {
			mends = append(mends, up.line.Jam())
		}
	}
	return func() {
		for _, mend := range mends {
			mend()
		}
	}
}

// isWatched reports whether the link can bring news of its node to the master, as far as strict hubs decide that.
func (l *link) isWatched() bool {
	hub := l.line.owner
	return !l.line.cut && hub.wired && !hub.unwatched && !l.isUnfound() && !l.hasMissedReset() && !l.isAbandoned()
}

// isUnfound reports a node that a strict hub's discovery has missed, which takes a fault or a collision. A strict
// node that is slow to answer in the last slot collides with the hub's next RU_THERE.
func (l *link) isUnfound() bool {
	hub := l.line.owner
	hadCause := l.node.faultAt > hub.startedAt-flightBound || l.node.off || len(l.line.links) > 1 || l.node.strict != nil
	return hub.strict != nil && hadCause && hub.strict.Hub.Active() && !hub.strict.Hub.Polls(l.line.port, l.node.address)
}

// hasMissedReset reports a strict node that may still count itself as found, since its line had a fault when hubd's hub sent
// CONTROLLER_RESET, or an operator has had it forgotten. It then ignores RU_THERE (§5.2). A master of hubd's that expects it
// asks for it by its address, but a strict hub need not pass that on.
func (l *link) hasMissedReset() bool {
	m, n, hub := l.node.model, l.node, l.line.owner
	discoveredAt := max(hub.startedAt, hub.initialisedAt)
	if n.strict == nil || n.device == nil || hub.strict != nil || n.off {
		return false
	}
	hadFault := l.line.faultAt >= discoveredAt || l.foundAt != 0 && l.line.faultAt > l.foundAt && m.now > l.heardAt+m.bounds.Silence
	hasMissed := l.heardAt <= discoveredAt && hadFault || n.device.forgottenAt > l.heardAt
	isExpected := n.strictAbove == nil && len(n.device.nodes) == 1 && (n.device.remembered.holds || m.isListed(n.device) == yes)
	return hasMissed && !isExpected
}

// followDiscovery notes whether the node counts itself as found on a line (§5.2).
func (n *Node) followDiscovery(line *Line, p messages.Packet) {
	for _, l := range n.uplinks {
		switch {
		case l.line != line:
		case p.Message == messages.URFound:
			l.foundAt = n.model.clock()
		case p.Message == messages.ControllerReset:
			l.foundAt = 0
		}
	}
}

// isAbandoned reports a slave hub that has restarted, and that its strict parent will not start again.
func (l *link) isAbandoned() bool {
	hub := l.line.owner
	return hub.strict != nil && l.node.address.Class() == messages.ClassHub && !l.node.initialised && hub.strict.Hub.HasStarted(l.node.address)
}

// waitsForSlave reports a strict hub whose discovery cannot end, because it waits for a slave hub that it has abandoned.
func (n *Node) waitsForSlave() bool {
	return n.isStrictHub() && n.wired && !n.strict.Hub.Active() && slices.ContainsFunc(n.model.hubs[1:], func(slave *Node) bool {
		return slave.parent() == n && !slave.off && slave.uplinks[0].isAbandoned()
	})
}

// NeedsReset reports whether strict hubs leave some node unwatched, until somebody resets the master.
func (m *Model) NeedsReset() bool {
	isUnwatched := func(n *Node) bool { return n.unwatched }
	return slices.ContainsFunc(m.hubs, isUnwatched) || slices.ContainsFunc(m.others, isUnwatched)
}

// advanceMisheld follows a change that was lost between two strict hubs. Neither repeats it, so it waits for hubd's audit.
func (n *Node) advanceMisheld() {
	const news = frame.Ready | frame.Alarm
	now := n.model.now
	differs := slices.ContainsFunc(n.strictAbove, func(hub *Node) bool {
		if hub == n.model.master || !hub.wired || hub.parent().strict == nil {
			return false
		}
		return (hub.strict.Hub.Holds(n.address)^hub.parent().strict.Hub.Holds(n.address))&news != 0
	})
	switch {
	case !differs:
		n.misheldAt = 0
	case n.misheldAt == 0:
		n.misheldAt = now
	}
	// A change that is on its way differs too, but for less than a poll's silence.
	n.misheld = differs && now > n.misheldAt+n.model.bounds.Silence && now < max(n.misheldAt, n.faultAt)+auditBound
}

// receiveMixed takes a frame that is addressed to the node.
func (n *Node) receiveMixed(p messages.Packet) {
	m := n.model
	switch {
	case p.Message == messages.InitRequest && p.To == n.address && n != m.master:
		if n.strict != nil {
			m.change(n.forget)
		}
		n.initialised, n.initialisedAt = true, m.clock()
	case p.Message == messages.TransferComplete && n.strict != nil && n.strict.FlashTime > 0 && !n.hasOwnHubAbove():
		m.change(func() { n.deafUntil = m.now + n.strict.FlashTime }) // Only hubd's hubs allow for that.
	}
}

func (n *Node) hasOwnHubAbove() bool {
	return n != n.model.master && !slices.ContainsFunc(n.uplinks, func(l *link) bool {
		return l.line.owner.strict != nil && !l.line.owner.hasOwnHubAbove()
	})
}

// forget is a strict hub's reset, or its new discovery. It loses as much by those as by a power cut.
func (n *Node) forget() {
	n.faultAt = n.model.now
	n.start()
	for _, d := range n.model.displays {
		d.excuseAlarmsHeldBy(n)
	}
}

// isHeldLongEnough reports whether a brief alarm of the camera has to get past the strict hubs above it. A strict hub
// tells only the flags that it has when it is polled, so it takes hubd's hub below it to make an alarm last.
func (n *Node) isHeldLongEnough() bool {
	return !slices.ContainsFunc(n.uplinks, func(l *link) bool { return l.line.owner.strict != nil }) &&
		!slices.ContainsFunc(n.strictAbove, func(hub *Node) bool { return hub.strict.InitialFlags && hub != n.model.master })
}

// oweReported is for an entry of a strict hub's HUB_CHANGES that has reached hubd's hub. From there no strict hub stands in
// the way of an alarm.
func (l *link) oweReported(entry messages.ListEntry) {
	m, d := l.node.model, l.node.model.byAddress[entry.Device]
	if d == nil || !entry.Flags.Has(frame.Alarm) || l.node.strictAbove != nil || l.node.strict.StatusWords {
		return
	}
	if camera := d.nodes[0]; len(d.nodes) == 1 && camera.detector.latched && camera.isSteady() && camera.isBelow(l.node) {
		m.oweAlarm(camera)
	}
}

// isLostToStrict reports an owed alarm that had to pass a strict hub in a time of faults.
func (v *view) isLostToStrict() bool {
	m, camera := v.display.model, v.owed
	if m.master.strict != nil && v.isHiddenByMaster() {
		return true
	}
	return camera.strictAbove != nil && camera.unsteadyAt >= v.owedAt-m.bounds.Silence && v.device.voter.reportedAt < v.owedAt
}

// trustedEntries returns the entries of a strict hub's list that say what is so now, with frame flags.
func (l *link) trustedEntries(list messages.Type, entries []messages.ListEntry) (trusted []messages.ListEntry) {
	for _, entry := range entries {
		if list == messages.TypeHubChanges {
			l.oweReported(entry)
		}
		if l.node.strict.StatusWords {
			entry.Flags = flagsOf(messages.Status(entry.Flags))
		}
		// hubd asks the device before it ends an alarm on the word of a whole list.
		isQuiet := entry.Flags&(frame.Ready|frame.Alarm) == frame.Ready
		if !isQuiet || list == messages.TypeHubChanges {
			trusted = append(trusted, entry)
		} else {
			l.noteRediscovered(entry.Device)
		}
	}
	return trusted
}

// noteRediscovered is for a quiet entry of a strict hub's whole list. Even if that is as old as the hub's discovery, it is newer
// than a vote that the master stored before it sent INIT_REQUEST (§4.2.39), so the master may withdraw that vote.
func (l *link) noteRediscovered(address messages.Address) {
	m := l.node.model
	if d := m.byAddress[address]; d != nil && d.voter.fromDisk && l.node.initialisedAt > m.master.startedAt {
		d.voter.stands.holds = false
	}
}

func flagsOf(status messages.Status) frame.Flags {
	flags := frame.Flags(status) & frame.FlareMonitor
	switch status.Base() {
	case messages.Normal:
		return flags | frame.Ready
	case messages.AlarmNotAck:
		return flags | frame.Ready | frame.Alarm
	}
	return flags
}

// receiveThroughStrict takes a device's own STATUS, which the master has asked for through a strict hub.
func (l *Line) receiveThroughStrict(p messages.Packet) {
	m := l.owner.model
	d := m.byAddress[p.From]
	if l.owner != m.master || p.To != m.master.address || p.Message != messages.StatusReply || d == nil {
		return
	}
	for _, on := range l.links {
		if on.node.isStrictHub() && slices.ContainsFunc(d.nodes, func(n *Node) bool { return n.isBelow(on.node) }) {
			d.handleReport(on.node.uplinks[0], p.Flags)
		}
	}
}

// isBeyondMending reports what a strict display goes on showing, since it takes no private code and never checks a status
// against the list: a forged alert, and a dead device that the master may have forgotten. Nor does it read the list again
// if a fault has lost it.
func (v *view) isBeyondMending() bool {
	if !v.display.isStrictDisplay() {
		return false
	}
	isAbsent := v.status.Base() == messages.Failure || v.status.Base() == messages.Inactive
	isDead := !slices.ContainsFunc(v.device.nodes, (*Node).isWatchedOrHub)
	isUntold := isDead && !v.device.remembered.holds && v.display.model.master.startedAt > v.display.startedAt
	hasNoList := !v.known && v.display.pathFaultAt > v.display.startedAt
	return v.forged || hasNoList || isAbsent && v.allows(unknown) || isUntold
}

// deadBound is the longest that the display may show the device as NORMAL when it is dead.
func (v *view) deadBound() time.Duration {
	switch m := v.display.model; {
	case slices.ContainsFunc(v.device.nodes, func(n *Node) bool { return n.misheldAt != 0 }):
		return deadBound + auditBound
	case m.master.strict != nil:
		return deadBound + rollCallBound
	}
	return deadBound
}

// isWatchedOrHub reports whether NORMAL is true of the node. A detector that no hub polls is as good as dead.
func (n *Node) isWatchedOrHub() bool {
	return n.wired && (!n.unwatched || n.address.Class() == messages.ClassHub)
}

func (m *Model) hasStrictHub() bool { return slices.ContainsFunc(m.hubs, (*Node).isStrictHub) }
