package rules

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/merge"
	"github.com/comm485/comm485/messages"
)

func TestMergeKeepsWhatCallsForAPersonSooner(t *testing.T) {
	hour := func(n int) time.Time { return time.Date(2026, 3, 14, n, 0, 0, 0, time.UTC) }
	inhibit := func(address messages.Address, reason string, until time.Time) []byte {
		return encode(Inhibit{Address: address, Terms: Terms{Reason: reason, Until: until}})
	}
	test := func(zone string, detectors ...messages.Address) []byte {
		t := &WalkTest{Zone: zone, Started: hour(1)}
		for _, address := range detectors {
			t.Detectors = append(t.Detectors, &Detector{Address: address, Held: true})
		}
		return encode(t)
	}
	force := Force{Relay: Relay{0x7001, 3}, By: "ben"}
	ours := bus.Records{
		"inhibit-1201": inhibit(0x1201, "painting", time.Time{}), "inhibit-1202": inhibit(0x1202, "welding", hour(2)),
		"fires": []byte(`["$1301"]`), "walk-test": test("Pumps", 0x1301, 0x1302),
	}
	theirs := bus.Records{
		"inhibit-1201": inhibit(0x1201, "scaffold", hour(9)), "inhibit-1202": inhibit(0x1202, "welding", hour(3)), "inhibit-1203": inhibit(0x1203, "washing", hour(4)),
		"fires": []byte(`["$1303"]`), "walk-test": test("Tanks", 0x1302, 0x1303), "force-7001-3": encode(force),
	}
	changed := map[string]bool{}
	for name := range theirs {
		changed[name] = true
	}
	result := Merge(merge.Sides{Ours: merge.Side{Records: ours, Changed: changed}, Theirs: merge.Side{Records: theirs, Changed: changed}})
	m, err := Restore(result.Records)
	require.NoError(t, err)
	var terms []string
	for _, inhibit := range m.Inhibits() {
		terms = append(terms, inhibit.Address.String()+" "+inhibit.Describe())
	}
	assert.Equal(t, []string{
		"$1201 reason: scaffold; overdue at 2026-03-14T09:00:00Z",
		"$1202 reason: welding; overdue at 2026-03-14T02:00:00Z",
		"$1203 reason: washing; overdue at 2026-03-14T04:00:00Z",
		"$1303 reason: left by the walk test of Tanks; lifts by itself at 2026-03-14T01:00:00Z",
	}, terms)
	assert.Equal(t, []Force{force}, m.Forces())
	assert.Equal(t, []messages.Address{0x1301, 0x1303}, m.Fires())
	assert.Equal(t, "Pumps", m.test.Zone)
	assert.Len(t, result.Notes, 6)
	assert.Contains(t, strings.Join(result.Notes, "\n"), "and not the other's (reason: painting)")
}
