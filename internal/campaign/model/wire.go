package model

import (
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/internal/extension"
	"github.com/comm485/comm485/messages"
)

// metAfter is how many frames the master must have heard from a display before it has to know that display.
const metAfter = 2

// Polled says that a STATUS_REQUEST from the hub of a line has reached a device on it. That hub has therefore found the device.
func (n *Node) Polled(line *Line) {
	for _, l := range n.uplinks {
		l.adopted = l.adopted || l.line == line
	}
}

// Received says that a whole frame has reached a node on a line, whether or not it is as it was sent.
func (n *Node) Received(line *Line, p messages.Packet) {
	if line.owner == n {
		n.receiveFromBelow(line, p)
		line.receiveThroughStrict(p)
	}
	if _, isSettings := p.Message.(messages.CamThresh); isSettings && n == n.model.master && p.To == n.address {
		n.model.handleSettings(p.From)
	}
	if p.To.Reaches(n.address) {
		n.followDiscovery(line, p)
		n.receiveOwn(p)
		n.receiveMixed(p)
	}
}

// receiveOwn takes a frame that is addressed to the node.
func (n *Node) receiveOwn(p messages.Packet) {
	m := n.model
	switch message := p.Message.(type) {
	case messages.Signal:
		if message == messages.ResetDevice {
			m.change(n.reset)
		}
	case messages.SetRelay:
		if n.detector.latched {
			n.ReleaseLatch()
		}
		for _, r := range n.relays {
			r.handleVote(message)
		}
	case messages.DisplayAlert:
		if n.display != nil {
			n.display.handleAlert(message)
		}
	}
}

// reset is RESET_DEVICE. It counts as a restart, except that a hub loses no alarm by it.
func (n *Node) reset() {
	if n.isStrictHub() {
		n.forget()
		return
	}
	if n == n.model.master {
		n.faultAt, n.startedAt, n.model.masterActive = n.model.now, n.model.now, false
		n.model.allowPulses()
		return
	}
	if n.display != nil {
		n.faultAt = n.model.now
		return
	}
	n.start()
}

// receiveFromBelow takes a frame on a line that the hub owns. Frames that come from further down only pass through.
func (n *Node) receiveFromBelow(line *Line, p messages.Packet) {
	if n == n.model.master {
		n.model.overhear(p)
	}
	for _, l := range line.links {
		if l.node.address != p.From {
			continue
		}
		l.heard++
		switch p.From.Class() {
		case messages.ClassHub:
			l.handleHub(p)
		case messages.ClassDisplay:
			l.heardAt = n.model.clock()
			n.model.handleCommand(l.node, p)
		default:
			l.handleDevice(p.Flags)
		}
	}
}

// overhear takes any frame that reaches the master from below, whichever line its sender is on.
func (m *Model) overhear(p messages.Packet) {
	if d := m.byAddress[p.To]; d != nil && (p.Message == messages.TransferComplete || p.Message == messages.ResetDevice) {
		d.graceUntil = m.clock() + graceBound
	}
	// A master that has asked a remote device itself may go by the answer, ahead of the slave hub's list.
	if d := m.byAddress[p.From]; d != nil && p.To == m.master.address && !p.Flags.Has(frame.Alarm) && len(d.nodes) == 1 {
		d.voter.stands.holds, d.acknowledged.holds = false, false
	}
}

// handleHub counts a slave hub as polled only by its lists, since without those the devices behind it are not.
func (l *link) handleHub(p messages.Packet) {
	m := l.node.model
	var entries []messages.ListEntry
	switch list := p.Message.(type) {
	case messages.HubChanges:
		entries = list.Entries
	case messages.HubDevList:
		entries = list.Entries
	default:
		return
	}
	if p.To.Class() != messages.ClassHub || p.To == l.line.owner.address { // A slave hub may have taken the line over.
		l.heardAt = m.clock()
	}
	if l.node.strict != nil {
		entries = l.trustedEntries(p.Message.Type(), entries)
	}
	if l.line.owner != m.master {
		return
	}
	for _, entry := range entries {
		if d := m.byAddress[entry.Device]; d != nil {
			d.handleReport(l.node.uplinks[0], entry.Flags) // A hub with two lines is one source.
		}
	}
}

func (l *link) handleDevice(flags frame.Flags) {
	n, m := l.node, l.node.model
	adopted, alarms := l.adopted, flags.Has(frame.Alarm)
	if adopted {
		l.heardAt = m.clock()
	}
	if adopted && alarms && n.detector.unheard {
		n.detector.unheard = false
		if !l.alarmed && !n.hasAlarmingTwin() && n.isHeldLongEnough() { // To the hubs, a second flame within one alarm is nothing new.
			m.oweAlarm(n)
		}
	}
	// The hubs above a slave hub that has restarted still hold the last alarm that it told them.
	l.alarmed = alarms && (adopted || l.alarmed && l.line.owner != m.master)
	switch {
	case l.line.owner != m.master:
	case adopted || alarms:
		n.device.handleReport(l, flags)
	case !n.detector.flareMonitor: // The master may or may not go by this frame.
		n.device.voter.stands.holds, n.device.acknowledged.holds = false, false
	}
}

// handleCommand takes a frame from a display, on that display's own line. A command from anywhere else must do nothing.
func (m *Model) handleCommand(display *Node, p messages.Packet) {
	if p.To != m.master.address {
		return
	}
	// A master may refuse a display that it has not met, and a device that it has not found yet.
	surelyObeyed := display.polled && display.uplinks[0].heard > metAfter && m.clock() > m.master.startedAt+startBound && !m.master.pair.mayMissCommands()
	forDevice := func(address messages.Address, handle func(*device)) {
		if d := m.byAddress[address]; d != nil {
			m.change(func() {
				d.commandAt = m.now
				handle(d)
			})
		}
	}
	switch command := p.Message.(type) {
	case messages.OperatorAck:
		for _, seen := range command {
			forDevice(seen.Device, func(d *device) { d.handleAcknowledgement(seen.Status, surelyObeyed) })
		}
	case messages.Suppress:
		forDevice(command.Device, func(d *device) { d.handleSuppress(command.Status.Has(messages.Inhibited), surelyObeyed) })
	case messages.Opaque:
		if address, ok := extension.ParseForgetDevice(command); ok {
			forDevice(address, func(d *device) { d.handleForget(surelyObeyed) })
		}
	}
}

// MasterIsStarting reports whether the master has yet to say that it is active.
func (m *Model) MasterIsStarting() bool { return !m.masterActive }

// MasterSent says that the master has put a frame on a line. The model needs each SET_RELAY, and every frame while the master is starting.
func (m *Model) MasterSent(p messages.Packet) {
	// The ACK of RESET_DEVICE still has the active flag.
	if !m.masterActive && p.Flags.Has(frame.Active) && p.Message != (messages.Ack{Of: messages.TypeResetDevice}) {
		m.change(func() { m.masterActive = true })
	}
	vote, isVote := p.Message.(messages.SetRelay)
	for _, r := range m.relays {
		if isVote && r.card.address == p.To {
			r.handleSent(vote)
		}
	}
}
