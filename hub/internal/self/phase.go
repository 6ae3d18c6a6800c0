package self

// Phase is how far a hub has started.
type Phase uint8

// The phases.
const (
	// Dormant is a slave hub that waits for INIT_REQUEST (§4.2.39).
	Dormant Phase = iota
	// Discovering is a hub that scans its ports, or waits for the lists of its slave hubs.
	Discovering
	// Active is a hub that polls and routes.
	Active
	// Orphaned is an active slave hub whose parent has fallen silent. It still
	// polls, but does not rescan, so that it can hear a new parent.
	Orphaned
)

// String names the phase.
func (p Phase) String() string {
	return [...]string{"dormant", "discovering", "active", "orphaned"}[p]
}

// Phase returns the present phase.
func (s *State) Phase() Phase { return s.phase }

// Enter moves the hub to a phase.
func (s *State) Enter(phase Phase) { s.phase = phase }

// Active reports whether the hub has finished discovery.
func (s *State) Active() bool { return s.phase == Active || s.phase == Orphaned }

// MayTransmit reports whether the hub may send anything other than replies.
func (s *State) MayTransmit() bool { return s.phase != Dormant }
