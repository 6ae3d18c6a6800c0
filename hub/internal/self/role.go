package self

import "github.com/comm485/comm485/messages"

// Role is a hub's place in the tree. Callers ask for the property that they
// depend on, so that another role can combine the properties differently.
type Role uint8

// The roles.
const (
	Master Role = iota
	Slave
)

// String names the role.
func (r Role) String() string { return [...]string{"master", "slave"}[r] }

// OwnsStatus reports whether the hub keeps the status words of §3.6, and with
// them the displays, the operators' commands, the device list and the votes.
func (r Role) OwnsStatus() bool { return r == Master }

// HasParent reports whether the hub waits for a parent hub, and reports to it.
func (r Role) HasParent() bool { return r == Slave }

// Role returns the role that goes with the hub's address (§2.3.3).
func (s *State) Role() Role {
	if s.address == messages.MasterHub {
		return Master
	}
	return Slave
}
