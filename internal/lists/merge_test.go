package lists

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/merge"
)

func TestMergeTakesOneMembersDetailsWhole(t *testing.T) {
	side := func(isChanged bool, second int64, parts ...string) merge.Side {
		s := merge.Side{Records: bus.Records{}, Changed: map[string]bool{}, Written: map[string]time.Time{}}
		for i, part := range parts {
			s.Records[partName(i)], s.Written[partName(i)] = []byte(part), time.Unix(second, 0)
			if isChanged {
				s.Changed[partName(i)] = true
			}
		}
		return s
	}
	theirs := side(true, 5, "b")
	for _, c := range []struct {
		ours        merge.Side
		takesTheirs bool
		notes       int
	}{{side(false, 9, "a", "a"), true, 0}, {side(true, 1, "a", "a"), true, 1}, {side(true, 9, "a", "a"), false, 1}} {
		result := Merge(merge.Sides{Ours: c.ours, Theirs: theirs})
		assert.Equal(t, map[bool]bus.Records{false: c.ours.Records, true: theirs.Records}[c.takesTheirs], result.Records)
		assert.Len(t, result.Notes, c.notes)
	}
}
