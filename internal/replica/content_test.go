package replica

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
)

// The model keeps, for each member, what it has done to each key since the two last met. A key that only one has touched
// must come out as that one left it, and only a key that both have touched may be in dispute.
func TestRandomWritesApartAreMergedAsAModelSays(t *testing.T) {
	for seed := range uint64(100) {
		random := rand.New(rand.NewPCG(seed, 0))
		var tables [2]*table
		contents, touched := [2]*content{{}, {}}, [2]map[string]bool{{}, {}}
		for step := range 60 {
			i, key := random.IntN(2), fmt.Sprint("plan-1/", random.IntN(5))
			if tables[i] == nil || random.IntN(8) == 0 {
				tables[i] = &table{kind: Plans, writer: random.Uint64()}
			}
			if choice := random.IntN(6); choice > 0 {
				value := fmt.Append(nil, step)
				if choice == 1 {
					value = nil
				}
				contents[i], touched[i][key] = contents[i].with(tables[i], bus.Records{key: value}), true
				continue
			}
			merged, notes := contents[i].merged(tables[i], contents[1-i])
			both := 0
			for number := range 5 {
				key := fmt.Sprint("plan-1/", number)
				got, left := merged.records()[key], [2][]byte{contents[0].records()[key], contents[1].records()[key]}
				switch {
				case touched[0][key] && touched[1][key]:
					both++
					require.Contains(t, left, got, "seed %d, step %d", seed, step)
				case touched[1][key]:
					require.Equal(t, left[1], got, "seed %d, step %d", seed, step)
				default:
					require.Equal(t, left[0], got, "seed %d, step %d", seed, step)
				}
			}
			require.LessOrEqual(t, len(notes), both)
			again, notes := merged.merged(tables[i], contents[1-i])
			require.True(t, again.hasValuesOf(merged) && notes == nil, "a merge that the standby never heard of is repeated")
			contents, touched = [2]*content{merged, merged}, [2]map[string]bool{{}, {}}
		}
	}
}

func TestTheHistoryIsBoundedAndKeepsTheRunsOfItsRecords(t *testing.T) {
	c := (&content{}).with(&table{kind: Plans, writer: 1}, bus.Records{"old": {1}})
	for run := range uint64(2 * maxWriters) {
		c = c.with(&table{kind: Plans, writer: 2 + run}, bus.Records{"busy": fmt.Append(nil, run)})
	}
	assert.Len(t, c.Seen, maxWriters)
	assert.True(t, c.hasSeen(c.Entries["old"].Stamp.Last))
}
