package lists

import (
	"bytes"
	"maps"
	"slices"
	"time"

	"github.com/comm485/comm485/internal/merge"
)

// Merge chooses between the names, zones and guidance of the two members of a pair. They belong to one device list, so
// they are taken whole. If both have changed, the later import stands, as it does in the hub.
func Merge(s merge.Sides) merge.Result {
	result := merge.Ours(s)
	if len(s.Theirs.Changed) == 0 || maps.EqualFunc(s.Ours.Records, s.Theirs.Records, bytes.Equal) {
		return result
	}
	takeTheirs := len(s.Ours.Changed) == 0
	if !takeTheirs {
		takeTheirs = lastWritten(s.Theirs).After(lastWritten(s.Ours))
		result.Notef("a device list was imported at each member: %s names, zones and guidance are kept, since they are the later", merge.Whose(takeTheirs))
	}
	if takeTheirs {
		result.Records = maps.Clone(s.Theirs.Records)
	}
	return result
}

func lastWritten(s merge.Side) time.Time {
	return slices.MaxFunc(append(slices.Collect(maps.Values(s.Written)), time.Time{}), time.Time.Compare)
}
