package hub

import (
	"log/slog"
	"strings"

	"github.com/comm485/comm485/messages"
)

// RoleChanged reports that a member of a dual hub has taken the lines, has left them, or has failed to take them.
type RoleChanged struct {
	Active bool
	Cause  string
}

// String implements [bus.Event].
func (e RoleChanged) String() string {
	if e.Active {
		return "this member is active: " + e.Cause
	}
	return "this member stands by: " + e.Cause
}

// Level implements [bus.Event].
func (RoleChanged) Level() slog.Level { return slog.LevelWarn }

// PairChanged reports the standing problems of a dual hub, whenever they change.
type PairChanged struct{ Problems []string }

// String implements [bus.Event].
func (e PairChanged) String() string {
	if len(e.Problems) == 0 {
		return "the pair has no problem"
	}
	return strings.Join(e.Problems, "; ")
}

// Level implements [bus.Event].
func (e PairChanged) Level() slog.Level {
	if len(e.Problems) == 0 {
		return slog.LevelInfo
	}
	return slog.LevelWarn
}

// Reconciled reports that the active member has merged what the other did while it ran alone.
type Reconciled struct {
	// Inhibits has the devices that only one of the two had inhibited.
	Inhibits []messages.Address
	// Lists is set if their device lists differed. TookList is set if the other's was the newer, and has taken effect with that member's inhibits.
	Lists, TookList bool
}

// String implements [bus.Event].
func (e Reconciled) String() string {
	text := "the members have run apart, and their states are merged"
	switch {
	case e.TookList:
		text += "; the standby had the newer device list, which now holds with its inhibits"
	case e.Lists:
		text += "; the standby had an older device list, which is dropped"
	}
	if len(e.Inhibits) > 0 {
		text += "; only one member had an inhibit on " + describeSome(e.Inhibits)
	}
	return text
}

// Level implements [bus.Event].
func (e Reconciled) Level() slog.Level {
	if e.Lists || len(e.Inhibits) > 0 {
		return slog.LevelWarn
	}
	return slog.LevelInfo
}
