package timer_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub/internal/timer"
)

func TestTimersRunOutSoonestFirstAndEqualOnesInTheOrderSet(t *testing.T) {
	var q timer.Queue
	for number, at := range []bus.Time{30, 10, 20, 10, 31} {
		q.Set(timer.Timer{At: at, Port: number})
	}
	assert.Equal(t, bus.Time(10), q.Deadline())
	var order []int
	for next, due := q.Pop(30); due; next, due = q.Pop(30) {
		order = append(order, next.Port)
	}
	assert.Equal(t, []int{1, 3, 2, 0}, order)
	assert.Equal(t, bus.Time(31), q.Deadline())
}

func TestTimersCanBeListedAndCancelled(t *testing.T) {
	var q timer.Queue
	q.Set(timer.Timer{At: 1, Kind: timer.SendVote})
	q.Set(timer.Timer{At: 2, Kind: timer.Reset})
	before := q.List()
	q.Cancel(func(later timer.Timer) bool { return later.Kind == timer.SendVote })
	assert.Equal(t, []timer.Timer{{At: 2, Kind: timer.Reset}}, q.List())
	assert.Equal(t, timer.SendVote, before[0].Kind, "List returns a copy")
	q.Clear()
	assert.Equal(t, bus.Never, q.Deadline())
}

func TestKindNamesLineUpWithTheKinds(t *testing.T) {
	assert.Equal(t, "end discovery", timer.EndDiscovery.String())
	assert.Equal(t, "remove phantom", timer.RemovePhantom.String())
	assert.Equal(t, "repeat ping result", timer.RepeatPingResult.String())
}
