package routing

import (
	"slices"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// maxPending bounds the states that are kept for one device while the parent hub does not read them.
const maxPending = 8

// history is what the parent hub has yet to learn of one device.
type history struct {
	present messages.ListEntry
	// confirmed is the last state that the parent is known to have.
	confirmed messages.ListEntry
	// pending has the states since then, oldest first. The last is the present one.
	pending []messages.ListEntry
	// offered is set while the oldest pending state is in the parent's snapshot.
	offered bool
	// queued is set while the device is in the feed's list of changes.
	queued bool
	// copies is how often the oldest pending state has been sent, and age counts the seconds since the first time.
	copies, age int
}

func (h *history) record(entry messages.ListEntry) {
	h.present = entry
	h.pending = append(h.pending, entry)
	h.compact()
}

// next returns the state to send to the parent: the oldest pending one, or else the present one.
func (h *history) next() messages.ListEntry {
	if len(h.pending) > 0 {
		return h.pending[0]
	}
	return h.present
}

// confirm records that the parent has the oldest pending state.
func (h *history) confirm() {
	h.confirmed, h.offered, h.copies, h.age = h.pending[0], false, 0, 0
	h.pending = slices.Delete(h.pending, 0, 1)
}

// sentEnough reports whether a parent that gives no receipt is taken to have the oldest pending state.
func (h *history) sentEnough(leastAge int) bool {
	switch state := h.pending[0]; {
	case state == h.confirmed: // It is only a reminder.
		return true
	case state.Flags.Has(frame.Alarm):
		// If another alarm waits, that one is made to last, so that a flickering device falls no further behind.
		return h.copies >= alarmCopies && (h.age >= leastAge || slices.ContainsFunc(h.pending[1:], isAlarm))
	}
	return h.copies >= changeCopies
}

func isAlarm(entry messages.ListEntry) bool { return entry.Flags.Has(frame.Alarm) }

// compact drops each pending state whose changes all last into the next one, so that an alarm
// does not wait behind it. A state is kept if a flag changed in it and then changed back.
func (h *history) compact() {
	first := 0
	if h.offered {
		first = 1
	}
	for i := len(h.pending) - 2; i >= first; i-- {
		before := h.confirmed
		if i > 0 {
			before = h.pending[i-1]
		}
		if flags := h.pending[i].Flags; (flags^before.Flags)&(flags^h.pending[i+1].Flags) == 0 {
			h.drop(i)
		}
	}
	// Past the bound, a state is dropped if a later one has the same alarm and ready flags, oldest first.
	const essential = frame.Alarm | frame.Ready
	for i := first; len(h.pending) > maxPending; i++ {
		same := func(later messages.ListEntry) bool { return later.Flags&essential == h.pending[i].Flags&essential }
		if slices.ContainsFunc(h.pending[i+1:], same) {
			h.drop(i)
		}
	}
}

func (h *history) drop(i int) {
	h.pending = slices.Delete(h.pending, i, i+1)
	if i == 0 {
		h.copies, h.age = 0, 0
	}
}
