package alarm

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/merge"
	"github.com/comm485/comm485/messages"
)

// changedSide is a member that has written all of these records by itself.
func changedSide(records ...Record) merge.Side {
	side := merge.Side{Records: bus.Records{}, Changed: map[string]bool{}}
	for _, r := range records {
		side.Records[r.key().name()], side.Changed[r.key().name()] = encodeRecord(r), true
	}
	return side
}

func TestMergeIsCautious(t *testing.T) {
	record := func(id ID, condition Condition, count int, by string) Record {
		return Record{ID: id, Kind: Alarm, Address: 0x1201, Condition: condition, Count: count, Ack: Ack{By: by}}
	}
	at := func(address messages.Address, r Record) Record { r.Address = address; return r }
	inhibited := record(7, Standing, 1, "")
	inhibited.Inhibited = true
	overdue := Record{ID: 9, Kind: Overdue, Address: 0x1201, Condition: Standing, Count: 1}
	type records = []Record
	for name, c := range map[string]struct {
		ours, theirs, want records
		note               string
	}{
		"an alarm over none":      {nil, records{record(7, Ended, 1, "")}, records{record(7, Ended, 1, "")}, "the alarm of camera $1201 (record 7) is open again"},
		"they have it again":      {records{record(7, Standing, 1, "anna")}, records{record(7, Standing, 2, "")}, records{record(7, Standing, 2, "")}, "waits for an operator"},
		"they alone acknowledged": {records{record(7, Lost, 1, "")}, records{record(7, Ended, 1, "ben")}, records{record(7, Lost, 1, "")}, "waits for an operator"},
		"both acknowledged":       {records{record(7, Standing, 1, "anna")}, records{record(7, Standing, 1, "ben")}, records{record(7, Standing, 1, "anna")}, ""},
		"lost over ended":         {records{record(9, Ended, 1, "")}, records{record(7, Lost, 1, "")}, records{record(7, Lost, 1, "")}, "(record 7) was also record 9"},
		"counted over inhibited":  {records{inhibited}, records{record(7, Standing, 1, "")}, records{record(7, Standing, 1, "")}, ""},
		"overdue is worked out":   {nil, records{overdue}, nil, ""},
		"one id for two of them": {
			records{record(7, Standing, 1, "")}, records{at(0x1202, record(7, Standing, 1, ""))},
			records{record(7, Standing, 1, ""), at(0x1202, record(8, Standing, 1, ""))}, "is open again",
		},
	} {
		result := Merge(merge.Sides{Ours: changedSide(c.ours...), Theirs: changedSide(c.theirs...)})
		state, _, err := decode(result.Records)
		require.NoError(t, err, name)
		assert.Equal(t, c.want, state.Records, name)
		if c.note == "" {
			assert.Empty(t, result.Notes, name)
		} else if assert.Len(t, result.Notes, 1, name) {
			assert.Contains(t, result.Notes[0], c.note, name)
		}
	}

	sides := merge.Sides{Ours: changedSide(record(7, Lost, 1, "")), Theirs: changedSide()}
	sides.Theirs.Changed["alarm-1201"] = true
	for i, side := range []merge.Side{sides.Ours, sides.Theirs} {
		side.Records[devicesName], side.Changed[devicesName] = []byte{byte(2 - i), 0x12}, true
	}
	result := Merge(sides)
	assert.Equal(t, map[ID]bool{7: true}, OpenIDs(result.Records))
	assert.Equal(t, []string{"the alarm of camera $1201 (record 7) was closed at the standby alone, and still waits for an operator"}, result.Notes)
	assert.Equal(t, []byte{1, 0x12, 2, 0x12}, result.Records[devicesName])
}
