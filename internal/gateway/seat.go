package gateway

// Member names a member of a pair by its default role.
type Member uint8

// The members. NoMember also stands for a single hub.
const (
	NoMember Member = iota
	DefaultActive
	DefaultStandby
)

// Other returns the other member of the pair.
func (m Member) Other() Member { return [...]Member{NoMember, DefaultStandby, DefaultActive}[m] }

// MemberNames returns the name of each [Member], as the choices of an enumeration.
func MemberNames() []string { return []string{"NONE", "DEFAULT_ACTIVE", "DEFAULT_STANDBY"} }

// Seat says which member of a pair a client is connected to, and which is active. It holds for as long as the
// connection does, since every client is disconnected when it changes.
type Seat struct {
	// Active is NoMember on a standby that has no link to the other.
	This, Active Member
}

// IsPair reports whether there is a pair at all.
func (s Seat) IsPair() bool { return s.This != NoMember }
