package dual

// Role is what a member is doing now, whatever its default.
type Role uint8

// The roles.
const (
	// Standby is a member that only listens. Each starts so.
	Standby Role = iota
	// Claiming is a member that has taken over, and has yet to hear any answer.
	Claiming
	// Active is a member that drives the lines.
	Active
	// Paused is an active member that has stalled. It listens before it sends again.
	Paused
)

// String names the role.
func (r Role) String() string { return [...]string{"standby", "claiming", "active", "paused"}[r] }

// Sends reports whether a member in this role may transmit.
func (r Role) Sends() bool { return r == Claiming || r == Active }

// Cause is why a member has changed its role.
type Cause uint8

// The causes.
const (
	// Unchanged is the cause of no change.
	Unchanged Cause = iota
	// Silent makes a standby take over.
	Silent
	// Asked and LinesLost make the active member hand over, and the standby take over.
	Asked
	LinesLost
	// Rival makes an active member yield.
	Rival
	// Unanswered ends a claim.
	Unanswered
)

// String explains the cause.
func (c Cause) String() string {
	return [...]string{
		"nothing has changed", "no member was driving the lines", "a switchover was asked for",
		"the standby reached lines that the active member had lost", "the other member is active", "nothing answered on any shared line",
	}[c%(Unanswered+1)]
}

// Rank says which of two standbys is to take over. The greater goes first.
type Rank uint8

// The parts of a rank, the least first.
const (
	rankDefault Rank = 1 << iota
	// rankLater is for the member that was active last, if the two disks differ.
	rankLater
	// rankAlone is for a member that may hold what the other lacks.
	rankAlone
	// rankWarm is for one that has more than its disk.
	rankWarm
	// rankHearing is for one whose last claim has not failed.
	rankHearing
)
