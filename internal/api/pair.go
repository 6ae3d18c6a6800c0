package api

import (
	"cmp"
	"fmt"
)

// MemberState is what a member of a pair is doing.
type MemberState string

// The states of a member. A member is absent while the link to it is down, whatever it may be doing.
const (
	MemberActive  MemberState = "active"
	MemberStandby MemberState = "standby"
	MemberAbsent  MemberState = "absent"
)

// Member is one of the two machines of a pair.
type Member struct {
	// Name is its host name, which is empty until it has been reached.
	Name string `json:"name"`
	// Default is its --dual: active or standby.
	Default MemberState `json:"default"`
	State   MemberState `json:"state"`
	Version string      `json:"version,omitempty"`
}

// Label gives the form "pi-a (default active)".
func (m Member) Label() string {
	return fmt.Sprintf("%s (default %s)", cmp.Or(m.Name, "the other member"), m.Default)
}

// Pair is the state of a hub that is two machines.
type Pair struct {
	// This is the member to which the caller is connected.
	This  Member `json:"this"`
	Other Member `json:"other"`
	// Ready is true while one member is active, and the other stands by, in step and with no problem.
	Ready    bool     `json:"ready"`
	Problems []string `json:"problems"`
}

// Active returns the member that drives the lines, if it is known.
func (p Pair) Active() (member Member, ok bool) {
	if p.This.State == MemberActive {
		return p.This, true
	}
	return p.Other, p.Other.State == MemberActive
}

// String gives the form "this is pi-a (default active), which is active; pi-b (default standby) is standby".
func (p Pair) String() string {
	return fmt.Sprintf("this is %s, which is %s; %s is %s", p.This.Label(), p.This.State, p.Other.Label(), p.Other.State)
}
