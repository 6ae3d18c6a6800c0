// Package upstream deals with other hubs that poll on this hub's lines. One of
// them may be its parent: the package owns that link and the lists that are
// served over it. Any other contends for a line, and is reported.
package upstream

import (
	"slices"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/downstream"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/hub/internal/timer"
	"github.com/comm485/comm485/hub/internal/topology"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/routing"
)

// maxUplinks is how many ports may lead to the parent (§2.3.3).
const maxUplinks = 2

// Link is a hub's side of its link to a parent hub. In the master hub it only serves lists and notices contention.
type Link struct {
	self     *self.State
	ports    *port.Group
	devices  *topology.Table
	children *downstream.Children
	timers   *timer.Queue
	effects  *effect.Queue

	parent parent
	// uplinks and foreignPolls have an element for each port.
	uplinks      []uplink
	foreignPolls []foreignPolls
	feed         routing.Feed
}

// parent is what a slave hub knows of its present parent.
type parent struct {
	heard bus.Time
	// isOwn is set once the parent has said that it is hubd's.
	isOwn bool
	// resetHeard is set if the parent has begun discovery afresh.
	resetHeard bool
	// remindAt is when the feed next repeats itself, and unheeded counts requests for a list while this hub is dormant.
	remindAt bus.Time
	unheeded int
	// unasked holds frames for the parent that answer no request of its.
	unasked routing.Queue
	lists   listReader
}

// uplink is the state of a port that leads, or may lead, to the parent hub.
type uplink struct {
	// poller is the last other hub that was heard to poll on the line.
	poller messages.Address
	// since is when the poller's unbroken run of polls began, and heard is its latest poll.
	since, heard bus.Time
	// initialised is set once the parent has sent INIT_REQUEST on this port.
	initialised bool
	// inChargeUntil is how long the parent's last poll with the active flag shows that it has not restarted.
	inChargeUntil bus.Time
	// returned is when the port's adapter came back. It is zero once the parent has been heard there since.
	returned bus.Time
	// lapsedFrom is the parent that the port led to, before its silence made it a downstream port.
	lapsedFrom messages.Address
}

func (u *uplink) isUnproven() bool { return u.returned != 0 }

func (u *uplink) heardLately(now bus.Time) bool { return now < u.heard+orphanAfter }

func (u *uplink) notePoller(now bus.Time, poller messages.Address) {
	if poller != u.poller || !u.heardLately(now) {
		u.since = now
	}
	u.poller, u.heard = poller, now
}

// New returns the link of a hub that has no parent yet.
func New(own *self.State, ports *port.Group, devices *topology.Table, children *downstream.Children, timers *timer.Queue, effects *effect.Queue) *Link {
	count := len(ports.All())
	return &Link{
		self: own, ports: ports, devices: devices, children: children, timers: timers, effects: effects,
		uplinks: make([]uplink, count), foreignPolls: make([]foreignPolls, count),
	}
}

// Reset forgets the parent, and makes every port downstream.
func (l *Link) Reset(now bus.Time) {
	l.parent = parent{}
	l.self.SetParent(0)
	for _, p := range l.ports.All() {
		l.release(now, p)
	}
}

func (l *Link) release(now bus.Time, p *port.Port) {
	p.ChangeRole(now, port.Demote)
	l.uplinks[p.Number()] = uplink{}
}

// HandleFrame takes any frame that arrives on an upstream port.
func (l *Link) HandleFrame(now bus.Time, p *port.Port, packet messages.Packet, forwarded bool) {
	p.EndGrant()
	if forwarded && packet.Message.Type().Role() == messages.Request && !packet.To.IsBroadcast() {
		if hop := l.devices.NextHop(packet.To); hop != nil {
			wait := p.Timing().ReplyTimeout(l.devices.HubsBefore(hop.Port(), packet.To)+1) - p.Timing().Latency
			p.Grant(packet.From, now+wait-grantMargin)
		}
	}
	if packet.From == l.self.Parent() && packet.To == l.self.Address() && self.IsOwnHub(packet.Message) {
		l.feed.Trust()
		l.parent.isOwn = true
	}
	if packet.From != l.self.Parent() || !IsMasterFrame(packet) {
		return
	}
	l.uplinks[p.Number()].returned = 0
	if packet.Message == messages.ControllerReset {
		l.parent.resetHeard = true
	}
	// UR_FOUND is no proof that the parent polls, since it may have been routed from further up.
	if packet.To != l.self.Address() || packet.Message == messages.URFound {
		return
	}
	l.uplinks[p.Number()].notePoller(now, packet.From)
	l.parent.heard = now
	if packet.Flags.Has(frame.Active) {
		l.uplinks[p.Number()].inChargeUntil = now + foreignPollPause
	}
	if l.self.Phase() == self.Orphaned {
		l.self.Enter(self.Active)
		l.effects.Emit(effect.PathChanged{Device: packet.From, Port: p.Number(), Up: true})
	}
}

// InitVerdict is what a hub does about an INIT_REQUEST.
type InitVerdict uint8

// The verdicts.
const (
	// Refuse answers with a NAK.
	Refuse InitVerdict = iota
	// Confirm answers with an ACK and carries on: the request is a repeat, or is for a second path.
	Confirm
	// Restart answers with an ACK, halts the hub, calls Adopt and begins discovery.
	Restart
)

// HandleInit decides on an INIT_REQUEST (§4.2.39).
func (l *Link) HandleInit(now bus.Time, p *port.Port, from messages.Address) InitVerdict {
	isParent, uplink := from == l.self.Parent(), &l.uplinks[p.Number()]
	switch {
	case !l.self.Role().HasParent() || from.Class() != messages.ClassHub:
		return Refuse
	case isParent && (!p.IsUpstream() || l.hasSecondMaster(now, p)):
		return Refuse
	case !isParent && l.self.Phase() != self.Dormant && now < l.parent.heard+orphanAfter:
		l.effects.Emit(effect.Fault{Kind: effect.Loop, Port: p.Number(), Device: from})
		return Refuse
	case !isParent || l.self.Active() && (uplink.initialised || l.parent.resetHeard) && !l.isInChargeElsewhere(now, p):
		return Restart
	}
	uplink.initialised, l.parent.resetHeard = true, false
	return Confirm
}

// isInChargeElsewhere reports whether the parent is polling as usual on another port. It has then not restarted, and an
// INIT_REQUEST on this one comes from a second master, or is for a path that has returned.
func (l *Link) isInChargeElsewhere(now bus.Time, p *port.Port) bool {
	return slices.ContainsFunc(l.ports.All(), func(other *port.Port) bool {
		return other != p && other.IsUpstream() && now < l.uplinks[other.Number()].inChargeUntil
	})
}

// Adopt makes a hub the parent. The port of its INIT_REQUEST becomes upstream, and so does another on which it was lately heard.
func (l *Link) Adopt(now bus.Time, p *port.Port, address messages.Address) {
	l.parent = parent{heard: now}
	l.feed.Distrust() // until the parent says that it is hubd's
	l.self.SetParent(address)
	l.uplinks[p.Number()].notePoller(now, address)
	for i, other := range l.ports.All() {
		other.ChangeRole(now, port.Demote)
		l.uplinks[i].initialised = other == p
	}
	l.promote(now, p)
	for i, other := range l.ports.All() {
		if other != p && l.uplinks[i].poller == address && l.uplinks[i].heardLately(now) {
			l.promote(now, other)
		}
	}
}

// promote makes a port upstream, unless two others are and the parent was lately heard on both.
func (l *Link) promote(now bus.Time, p *port.Port) bool {
	inUse := 0
	for i, other := range l.ports.All() {
		switch {
		case !other.IsUpstream():
		case l.uplinks[i].heardLately(now):
			inUse++
		default:
			l.release(now, other)
		}
	}
	if inUse == maxUplinks {
		return false
	}
	p.ChangeRole(now, port.Promote)
	l.children.Vacate(now, p)
	return true
}

// Watch notices a silent parent, and frees an upstream port that has long been
// silent. It is called when the hub goes active, and then for [timer.WatchParent].
func (l *Link) Watch(now bus.Time) {
	l.timers.Set(timer.Timer{At: now + watchInterval, Kind: timer.WatchParent})
	if l.self.Parent() != messages.MasterHub {
		l.feed.Age()
	}
	if now >= l.parent.remindAt {
		l.parent.remindAt = now + remindInterval
		l.feed.Remind()
	}
	silent := now >= l.parent.heard+orphanAfter
	for i, p := range l.ports.All() {
		switch {
		case !p.IsUpstream():
		case silent && l.self.Phase() != self.Orphaned:
			l.self.Enter(self.Orphaned)
			l.effects.Emit(effect.Fault{Kind: effect.ParentLost, Port: i, Device: l.self.Parent()})
		case !silent && now >= l.uplinks[i].heard+uplinkForgotten:
			l.release(now, p)
			l.uplinks[i].lapsedFrom = l.self.Parent()
		case l.hasLostCable(now, &l.uplinks[i]):
			l.release(now, p)
			l.children.Reconnected(now, p)
		}
	}
}

// Reconnected notes that a port's adapter has come back.
func (l *Link) Reconnected(now bus.Time, p *port.Port) {
	if p.IsUpstream() {
		l.uplinks[p.Number()].returned = now
	}
}

func (l *Link) hasUnprovenUplink() bool {
	return slices.ContainsFunc(l.uplinks, func(u uplink) bool { return u.isUnproven() })
}

// hasLostCable reports an uplink since whose return the parent has been heard, but only on another port.
func (l *Link) hasLostCable(now bus.Time, u *uplink) bool {
	return u.isUnproven() && l.parent.heard > u.returned && now >= u.returned+returnedUplinkForgotten
}

// QueueUnasked keeps a frame for the parent until the next gap in its polling.
func (l *Link) QueueUnasked(transit *routing.Transit) { l.parent.unasked.Push(transit) }

// SendUnasked sends such a frame straight after a reply, before the parent talks again.
func (l *Link) SendUnasked(now bus.Time, p *port.Port) {
	if transit := l.parent.unasked.Peek(now); transit != nil {
		l.parent.unasked.Pop()
		p.StartForwarding(now, transit, l.devices)
	}
}
