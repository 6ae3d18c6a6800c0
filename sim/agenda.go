package sim

import (
	"math/bits"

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

// moment is a place in the order of all that happens.
type moment struct {
	at    bus.Time
	order uint64 // breaks ties: by rank, and then by order of creation
}

// precedes returns 1 if m comes before the other moment, and otherwise 0. It has no branch, since the processor could not
// predict one.
func (m moment) precedes(other moment) int {
	_, borrow := bits.Sub64(m.order, other.order, 0)
	_, borrow = bits.Sub64(uint64(m.at), uint64(other.at), borrow)
	return int(borrow)
}

func (m moment) before(other moment) bool { return m.precedes(other) != 0 }

// item is a scheduled action. Its do must reschedule it, to Never if it is finished.
type item struct {
	moment
	index int // its position in the heap
	do    func()
}

// entry repeats an item's moment, so that sifting reads nothing but the heap.
type entry struct {
	moment
	item *item
}

// agenda is the simulator's event queue: a heap of the items whose time is not Never.
type agenda struct {
	heap    []entry
	created uint64
}

func (a *agenda) newItem(r rank, do func()) item {
	a.created++
	return item{moment: moment{bus.Never, uint64(r)<<56 | a.created}, do: do}
}

func (a *agenda) first() *item {
	if len(a.heap) == 0 {
		return nil
	}
	return a.heap[0].item
}

// set schedules an item, reschedules it, or with Never removes it.
func (a *agenda) set(it *item, at bus.Time) {
	if at != it.at {
		a.move(it, min(at, bus.Never))
	}
}

func (a *agenda) move(it *item, at bus.Time) {
	was := it.at
	it.at = at
	switch {
	case at == was:
	case was == bus.Never:
		a.heap = append(a.heap, entry{})
		a.sift(entry{it.moment, it}, len(a.heap)-1)
	case at == bus.Never:
		last := a.heap[len(a.heap)-1]
		a.heap = a.heap[:len(a.heap)-1]
		if last.item != it {
			a.sift(last, it.index)
		}
	default:
		a.sift(entry{it.moment, it}, it.index)
	}
}

// sift moves an entry up or down the heap, from place to where it belongs. Using container/heap here would take a fifth
// of a simulation's time.
func (a *agenda) sift(e entry, place int) {
	heap := a.heap
	put := func(e entry, place int) { heap[place], e.item.index = e, place }
	for parent := (place - 1) / 2; place > 0 && e.before(heap[parent].moment); place, parent = parent, (parent-1)/2 {
		put(heap[parent], place)
	}
	for child := 2*place + 1; child < len(heap); place, child = child, 2*child+1 {
		if child+1 < len(heap) {
			child += heap[child+1].precedes(heap[child].moment)
		}
		if !heap[child].before(e.moment) {
			break
		}
		put(heap[child], place)
	}
	put(e, place)
}
