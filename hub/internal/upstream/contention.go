package upstream

import (
	"errors"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/messages"
)

// provenPolls is how many polls of another hub must be heard on a line in use
// before it is reported, because a single frame can leak from another port.
const provenPolls = 5

// foreignPolls counts the polls of other hubs that a port has heard in quick succession.
type foreignPolls struct {
	count int
	last  bus.Time
}

// IsMasterFrame reports whether a packet is one that only the owner of a line sends, and that no hub routes.
func IsMasterFrame(packet messages.Packet) bool {
	switch packet.Message.Type() {
	case messages.TypeControllerReset, messages.TypeRUThere, messages.TypeURFound:
		return packet.From.Class() == messages.ClassHub && !packet.Flags.Has(frame.Active)
	case messages.TypeStatusRequest, messages.TypeInitRequest, messages.TypeHubDevListRequest, messages.TypeHubChangesRequest:
		return packet.From.Class() == messages.ClassHub
	}
	return false
}

// mayHaveLeaked counts a poll of another hub, and reports whether too few have been heard to believe it.
func (l *Link) mayHaveLeaked(now bus.Time, p *port.Port, packet messages.Packet) bool {
	if packet.To.IsBroadcast() || !p.HasLiving() {
		return false
	}
	polls := &l.foreignPolls[p.Number()]
	if now > polls.last+p.Timing().Scale(foreignPollPause) {
		polls.count = 0
	}
	polls.count, polls.last = min(polls.count+1, provenPolls), now
	return polls.count < provenPolls
}

// HandleOwnAddress takes a frame that carries this hub's address and is no echo.
// Either two of the hub's ports are wired together, or another hub has its address.
func (l *Link) HandleOwnAddress(now bus.Time, p *port.Port, packet messages.Packet) {
	redundant, sentByHub := p.FindLoop(now, packet.Header())
	if redundant != nil && p.IsUpstream() && (l.wasUplink(redundant) || l.hearsParentOn(now, redundant)) {
		// The parent is on that line, and has routed this hub's poll back down. It would leave a muted port's devices unpolled.
		l.uplinks[redundant.Number()].notePoller(now, l.self.Parent())
		if l.promote(now, redundant) {
			return
		}
	}
	// A routed frame may have come round through a slave hub that has taken the line. The port must get a turn to take it back.
	if redundant != nil && (redundant.Role(now) != port.Muted || IsMasterFrame(packet)) {
		l.effects.Emit(effect.Fault{Kind: effect.Loop, Port: redundant.Number(), Device: l.self.Address()})
		redundant.ChangeRole(now, port.Mute)
		l.uplinks[redundant.Number()] = uplink{}
		l.children.Vacate(now, redundant)
	}
	if sentByHub || p.IsUpstream() || !l.self.MayTransmit() || !IsMasterFrame(packet) || l.mayHaveLeaked(now, p, packet) {
		return
	}
	if l.self.Role() == self.Master {
		l.effects.Emit(effect.Fault{Kind: effect.SecondMaster, Port: p.Number(), Device: l.self.Address()})
	} else {
		l.devices.Conflict(l.self.Address(), p.Number(), p.Number())
	}
	l.contest(now, p)
}

// HandleContention takes a frame for which IsMasterFrame is true, from a port
// that is not upstream. It reports whether the sender is to be answered.
func (l *Link) HandleContention(now bus.Time, p *port.Port, packet messages.Packet) (answer bool) {
	other := packet.From
	if other == l.self.Parent() && l.children.MayHaveOtherCable(p) && l.hasUnprovenUplink() {
		l.children.Vacate(now, p) // the adapter has come back with the trunk, so its children are not there
	}
	if l.isReclaimedBy(now, p, packet) {
		l.children.Vacate(now, p)
	}
	if l.mayHaveLeaked(now, p, packet) {
		return false
	}
	l.uplinks[p.Number()].notePoller(now, other)
	switch {
	case !l.self.MayTransmit():
		return true // a dormant hub answers whoever may become its parent
	case !l.self.Role().HasParent() || l.devices.IsAlive(other):
		// The other hub belongs below this one. Once it hears this hub on the line, it takes its
		// port as upstream or falls silent. If it does neither, it has devices of its own there.
		l.children.Probe(now, p, other, effect.ContentionProbe)
		if p.HasLiving() && p.Child(other) == nil {
			l.reportLoop(now, p, other)
		}
		return false
	case p.HasLiving():
		l.reportLoop(now, p, other)
		return false
	case other == l.self.Parent() && l.promote(now, p):
		// A late answer lets this port hear the hub's other upstream port, should the two share a line.
		p.Hesitate(now)
		return true
	}
	l.contest(now, p)
	if l.self.Phase() != self.Orphaned {
		l.effects.Emit(effect.Fault{Kind: effect.Loop, Port: p.Number(), Device: other})
	}
	return true
}

// isReclaimedBy reports the parent's poll of a device that this hub has found on a line, or of this hub on a line that was an
// uplink. Those devices are the parent's, which will poll them again. On any other line the parent must have been heard before,
// since a single frame can leak from another port.
func (l *Link) isReclaimedBy(now bus.Time, p *port.Port, poll messages.Packet) bool {
	isProbe, isOfChild := poll.Message == messages.URFound && poll.To == l.self.Address(), p.Child(poll.To) != nil
	return poll.From == l.self.Parent() && (l.wasUplink(p) && (isProbe || isOfChild) || l.hearsParentOn(now, p) && isOfChild)
}

// wasUplink reports a downstream port that led to the present parent, until that fell silent there.
func (l *Link) wasUplink(p *port.Port) bool {
	return !p.IsUpstream() && l.self.Parent() != 0 && l.uplinks[p.Number()].lapsedFrom == l.self.Parent()
}

// hearsParentOn reports a downstream port on whose line the parent has lately polled.
func (l *Link) hearsParentOn(now bus.Time, p *port.Port) bool {
	u := &l.uplinks[p.Number()]
	return !p.IsUpstream() && u.poller == l.self.Parent() && u.heardLately(now)
}

// EndProbe takes the outcome of an [effect.ContentionProbe]. A hub that polls here but does not answer is part of a loop.
func (l *Link) EndProbe(now bus.Time, outcome effect.Finished) {
	if errors.Is(outcome.Err, bus.ErrNoReply) {
		l.reportLoop(now, l.ports.Port(outcome.Port), outcome.To)
	}
}

func (l *Link) reportLoop(now bus.Time, p *port.Port, other messages.Address) {
	l.effects.Emit(effect.Fault{Kind: effect.Loop, Port: p.Number(), Device: other})
	l.contest(now, p)
}

// contest notes another hub on a line. A port with living children keeps
// polling them, since nothing says that the other hub would.
func (l *Link) contest(now bus.Time, p *port.Port) {
	if p.HasLiving() {
		p.ChangeRole(now, port.Contest)
		return
	}
	p.ChangeRole(now, port.Yield)
	l.children.Vacate(now, p)
}
