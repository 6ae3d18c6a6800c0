package port

import "github.com/comm485/comm485/bus"

// Role is what a port may do on its line.
type Role uint8

// The roles.
const (
	// Downstream is a line that the hub polls, and routes frames from.
	Downstream Role = iota
	// Contested is a line that the hub polls although another hub talks on it
	// too. Only replies are routed from it, or frames could circle for ever.
	Contested
	// Yielded is a line that is left to another hub. The port sends only replies.
	Yielded
	// Muted is a port that is wired to another of the hub's own. It ignores all that it hears.
	Muted
	// Upstream is a line that leads to the parent hub, which polls it.
	Upstream
)

// String names the role.
func (r Role) String() string {
	return [...]string{"downstream", "contested", "yielded", "muted", "upstream"}[r]
}

// RoleChange is an event that changes a port's role.
type RoleChange uint8

// The changes. The roles that Contest, Yield and Mute lead to end by
// themselves, some time after the last such change.
const (
	// Contest notes another hub on the line.
	Contest RoleChange = iota
	// Yield leaves the line to another hub.
	Yield
	// Mute takes the port out of a loop.
	Mute
	// Promote makes the port upstream.
	Promote
	// Demote ends its being upstream.
	Demote
	// Reconnect takes the line back after its adapter has returned, since it may now be wired differently.
	Reconnect
	// halt forgets other hubs at a reset. A loop between the hub's own ports is remembered.
	halt
)

// role holds the times at which the temporary roles end. A muted port has
// also yielded, and a yielded one is also contested.
type role struct {
	upstream                                 bool
	contestedUntil, yieldedUntil, mutedUntil bus.Time
}

// Role returns the port's role at a time.
func (p *Port) Role(now bus.Time) Role {
	switch r := &p.role; {
	case r.upstream:
		return Upstream
	case now >= r.contestedUntil:
		return Downstream
	case now < r.mutedUntil:
		return Muted
	case now < r.yieldedUntil:
		return Yielded
	}
	return Contested
}

// ChangeRole is the only way in which a role changes, other than by the passing of time.
func (p *Port) ChangeRole(now bus.Time, change RoleChange) {
	p.touch()
	r := &p.role
	until := now + max(leastYield, 3*p.group.self.Intervals().Rescan)
	switch change {
	case Contest:
		r.contestedUntil = until
	case Yield:
		r.contestedUntil, r.yieldedUntil = until, until
	case Mute:
		*r = role{contestedUntil: until, yieldedUntil: until, mutedUntil: until}
		p.reply, p.frames.grant = bus.PendingReply{}, grant{}
	case Promote:
		r.upstream = true
	case Demote:
		r.upstream, p.frames.grant = false, grant{}
	case Reconnect:
		r.yieldedUntil, r.mutedUntil = 0, 0
	case halt:
		r.contestedUntil, r.yieldedUntil = r.mutedUntil, r.mutedUntil
	}
}

// IsUpstream reports whether the port leads to the parent hub.
func (p *Port) IsUpstream() bool { return p.role.upstream }

// Owned reports whether the hub may talk on the port without being asked.
func (p *Port) Owned(now bus.Time) bool {
	role := p.Role(now)
	return p.group.self.MayTransmit() && (role == Downstream || role == Contested)
}
