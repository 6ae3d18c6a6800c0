package sim

import (
	"container/heap"

	"github.com/comm485/comm485/bus"
)

// rank orders what happens at one instant. Input comes before timeouts.
type rank uint8

const (
	rankScript rank = iota
	rankCable
	rankNode
)

// item is something that happens at a time, and can be moved to another.
type item struct {
	at    bus.Time
	order uint64
	index int
	do    func()
}

// agenda is a heap of the items that have a time.
type agenda struct {
	items []*item
	made  uint64
}

func (a *agenda) newItem(r rank, do func()) *item {
	a.made++
	return &item{at: bus.Never, order: uint64(r)<<56 | a.made, do: do}
}

func (a *agenda) first() *item {
	if len(a.items) == 0 {
		return nil
	}
	return a.items[0]
}

func (a *agenda) set(it *item, at bus.Time) {
	was := it.at
	it.at = min(at, bus.Never)
	switch {
	case it.at == was:
	case was == bus.Never:
		heap.Push(a, it)
	case it.at == bus.Never:
		heap.Remove(a, it.index)
	default:
		heap.Fix(a, it.index)
	}
}

func (a *agenda) Len() int { return len(a.items) }

func (a *agenda) Less(i, j int) bool {
	x, y := a.items[i], a.items[j]
	return x.at < y.at || x.at == y.at && x.order < y.order
}

func (a *agenda) Swap(i, j int) {
	a.items[i], a.items[j] = a.items[j], a.items[i]
	a.items[i].index, a.items[j].index = i, j
}

func (a *agenda) Push(x any) {
	it, _ := x.(*item)
	it.index = len(a.items)
	a.items = append(a.items, it)
}

func (a *agenda) Pop() any {
	last := a.items[len(a.items)-1]
	a.items = a.items[:len(a.items)-1]
	return last
}
