package sim

import (
	"github.com/comm485/comm485/bus"
)

// rank orders the things that are due at the same instant. Scripted actions come first, and input comes before
// timeouts.
type rank uint8

const (
	rankScript rank = iota
	rankCable
	rankNode
)

// item is a scheduled action. Its do must reschedule it, to Never if it is finished.
type item struct {
	at    bus.Time
	order uint64 // breaks ties: by rank, and then by order of creation
	index int    // its position in the heap
	do    func()
}

// agenda is the simulator's event queue: a heap of the items whose time is not Never.
type agenda struct {
	items   []*item
	created uint64
}

func (a *agenda) newItem(r rank, do func()) *item {
	a.created++
	return &item{at: bus.Never, order: uint64(r)<<56 | a.created, do: do}
}

func (a *agenda) first() *item {
	if len(a.items) == 0 {
		return nil
	}
	return a.items[0]
}

// set schedules an item, reschedules it, or with Never removes it.
func (a *agenda) set(it *item, at bus.Time) {
	was := it.at
	it.at = min(at, bus.Never)
	switch {
	case it.at == was:
	case was == bus.Never:
		a.items = append(a.items, it)
		a.sift(it, len(a.items)-1)
	case it.at == bus.Never:
		last := a.items[len(a.items)-1]
		a.items = a.items[:len(a.items)-1]
		if last != it {
			a.sift(last, it.index)
		}
	default:
		a.sift(it, it.index)
	}
}

func (it *item) before(other *item) bool {
	return it.at < other.at || it.at == other.at && it.order < other.order
}

// sift moves an item up or down the heap, from place to where it belongs. Using container/heap here would take a fifth
// of a simulation's time.
func (a *agenda) sift(it *item, place int) {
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
