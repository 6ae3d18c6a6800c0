package sim

import (
	"github.com/comm485/comm485/bus"
)

// rank orders what happens at one instant. Input comes before timeouts.
type rank uint8

const (
	rankScript rank = iota
	rankCable
	rankNode
)

// item is something that happens at a time. Its do must give it the next, or Never.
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
		a.items = append(a.items, it)
		a.settle(it, len(a.items)-1)
	case it.at == bus.Never:
		last := a.items[len(a.items)-1]
		if a.items = a.items[:len(a.items)-1]; last != it {
			a.settle(last, it.index)
		}
	default:
		a.settle(it, it.index)
	}
}

func (it *item) before(other *item) bool {
	return it.at < other.at || it.at == other.at && it.order < other.order
}

// settle moves an item from a place in the heap to where it belongs. Going
// through container/heap instead would take a fifth of a simulation's time.
func (a *agenda) settle(it *item, place int) {
	for parent := (place - 1) / 2; place > 0 && it.before(a.items[parent]); place, parent = parent, (parent-1)/2 {
		a.put(a.items[parent], place)
	}
	for child := 2*place + 1; child < len(a.items); place, child = child, 2*child+1 {
		if child+1 < len(a.items) && a.items[child+1].before(a.items[child]) {
			child++
		}
		if !a.items[child].before(it) {
			break
		}
		a.put(a.items[child], place)
	}
	a.put(it, place)
}

func (a *agenda) put(it *item, place int) { a.items[place], it.index = it, place }
