package routing

import (
	"slices"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// maxUntold bounds the states kept for one device while its parent is away.
const maxUntold = 8

// history is what the parent has yet to learn of one device.
type history struct {
	present messages.ListEntry
	told    messages.ListEntry   // the last state that the parent is known to have
	untold  []messages.ListEntry // oldest first; the last is the present
	offered bool                 // untold[0] is in the parent's snapshot
	queued  bool                 // the feed has it among those with something to tell
}

func (h *history) record(entry messages.ListEntry) {
	h.present = entry
	h.untold = append(h.untold, entry)
	h.compact()
}

// next is the state to tell the parent now.
func (h *history) next() messages.ListEntry {
	if len(h.untold) > 0 {
		return h.untold[0]
	}
	return h.present
}

func (h *history) confirm() {
	h.told, h.offered = h.untold[0], false
	h.untold = slices.Delete(h.untold, 0, 1)
}

// compact drops states that only lie on the way to later ones, so that an
// alarm does not wait behind them. A flag that rose and fell is kept.
func (h *history) compact() {
	first := 0
	if h.offered {
		first = 1
	}
	for i := len(h.untold) - 2; i >= first; i-- {
		before := h.told
		if i > 0 {
			before = h.untold[i-1]
		}
		if flags := h.untold[i].Flags; (flags^before.Flags)&(flags^h.untold[i+1].Flags) == 0 {
			h.untold = slices.Delete(h.untold, i, i+1)
		}
	}
	// Past the bound, the oldest state goes whose news a later one repeats.
	const news = frame.Alarm | frame.Ready
	for i := first; len(h.untold) > maxUntold; i++ {
		same := func(later messages.ListEntry) bool { return later.Flags&news == h.untold[i].Flags&news }
		if slices.ContainsFunc(h.untold[i+1:], same) {
			h.untold = slices.Delete(h.untold, i, i+1)
		}
	}
}
