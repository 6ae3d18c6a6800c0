package pingtest

import (
	"bytes"
	"cmp"
	"math"
	"slices"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// tally sorts the replies of a test into the counts of S_PTRSLT (§4.2.48).
type tally struct {
	result messages.PingTestResult
	// want is the frame body of a right reply.
	want []byte

	// outcome points to the count that the ping under way adds to, and is nil until a frame has come.
	outcome *uint16
	// position is that of the first wrong byte in its reply.
	position int
	// spuriousBefore is the port's count of bytes outside frames when the ping was sent.
	spuriousBefore uint64
}

func addCapped(counter *uint16, n uint64) { *counter = uint16(min(uint64(*counter)+n, math.MaxUint16)) }

func (t *tally) begin(counters frame.Counters) { t.outcome, t.spuriousBefore = nil, counters.Spurious }

// observe judges a ping by the first frame that comes, unless a right one follows.
func (t *tally) observe(event frame.Event, body []byte) {
	counts := &t.result.Counts
	if event == frame.Restarted {
		addCapped(&counts.Restarts, 1)
	}
	header, _ := messages.ParseHeader(body)
	switch whole := event == frame.Complete; {
	case whole && bytes.Equal(body, t.want):
		t.outcome = &counts.OK
		return
	case t.outcome != nil || whole && header.Type != messages.TypePing:
		return
	case event == frame.Overflow || len(body) > len(t.want):
		t.outcome = &counts.Overflows
	case event != frame.BadFlags && len(body) < len(t.want) || event == frame.Stalled:
		t.outcome = &counts.Underflows
	default:
		t.outcome = &counts.CRCErrors
	}
	t.position = 0
	for t.position < min(len(body), len(t.want)) && body[t.position] == t.want[t.position] {
		t.position++
	}
}

func (t *tally) end(counters frame.Counters) {
	counts := &t.result.Counts
	addCapped(&counts.Spurious, counters.Spurious-t.spuriousBefore)
	if t.outcome == nil {
		t.outcome = &counts.NoReplies
	} else if t.outcome != &counts.OK {
		t.countCorruption(uint16(t.position))
	}
	*t.outcome++
}

func (t *tally) countCorruption(position uint16) {
	histogram := &t.result.Histogram
	i, found := slices.BinarySearchFunc(*histogram, position, func(c messages.Corruption, at uint16) int { return cmp.Compare(c.Position, at) })
	if !found {
		*histogram = slices.Insert(*histogram, i, messages.Corruption{Position: position})
	}
	(*histogram)[i].Count++
}
