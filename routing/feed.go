package routing

import (
	"slices"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

const (
	// maxReaders bounds the snapshots kept for others than the parent. The oldest goes first.
	maxReaders = 32
	// proofOfStep is how many requests for Changes in a row show that the parent is in step again.
	proofOfStep = 2
)

// List is one of the two lists that a hub serves.
type List uint8

// The lists.
const (
	// AllDevices is HUB_DEVLIST (§4.2.41).
	AllDevices List = iota
	// Changes is HUB_CHANGES (§4.2.43).
	Changes
)

// Feed is a hub's list of the devices below it.
//
// The protocol has no acknowledgement for a change, so the feed infers one. A
// parent that missed a reply asks for AllDevices; one that asks for Changes
// must have had all of the last list. Until then a change is kept and offered
// again, even an alarm that has since cleared.
//
// A parent that has missed a reply may yet get it, and take it for a later
// one. So after AllDevices, alarms are offered until it is in step again.
// The zero value is empty.
type Feed struct {
	order   []*history
	byAddr  map[messages.Address]*history
	changed []*history

	parent  snapshot
	offered []*history
	readers []snapshot
	// doubt counts down from proofOfStep.
	doubt int
}

// snapshot keeps the pages of one reading consistent.
type snapshot struct {
	reader  messages.Address
	list    List
	entries []messages.ListEntry
	served  int // entries handed out without a hole
}

func (s *snapshot) page(start uint16) messages.ListPage {
	from := min(int(start), len(s.entries))
	to := min(from+messages.ListPageSize, len(s.entries))
	if from <= s.served {
		s.served = max(s.served, to)
	}
	return messages.ListPage{Start: start, Total: uint16(len(s.entries)), Entries: s.entries[from:to]}
}

// Set records the state of a device, which may be new.
func (f *Feed) Set(entry messages.ListEntry) {
	h := f.byAddr[entry.Device]
	if h == nil {
		if f.byAddr == nil {
			f.byAddr = map[messages.Address]*history{}
		}
		h = &history{}
		f.byAddr[entry.Device] = h
		f.order = append(f.order, h)
	}
	if h.present != entry {
		f.record(h, entry)
	}
}

func (f *Feed) record(h *history, entry messages.ListEntry) {
	h.record(entry)
	if !h.queued {
		h.queued = true
		f.changed = append(f.changed, h)
	}
}

// Remove takes a device off the list, with all that was untold of it.
func (f *Feed) Remove(device messages.Address) {
	gone := func(h *history) bool { return h.present.Device == device }
	f.order = slices.DeleteFunc(f.order, gone)
	f.changed = slices.DeleteFunc(f.changed, gone)
	delete(f.byAddr, device)
}

// HoldsAlarm reports whether the parent has yet to learn of an alarm of the device.
func (f *Feed) HoldsAlarm(device messages.Address) bool {
	h := f.byAddr[device]
	return h != nil && slices.ContainsFunc(h.untold, func(e messages.ListEntry) bool { return e.Flags.Has(frame.Alarm) })
}

// Retell makes the next Changes hold every device, for a parent that may have missed some, or is new.
func (f *Feed) Retell() {
	f.settle(false)
	for _, h := range f.order {
		h.told.Flags &^= frame.Alarm // so that it is kept even if it ends first
		if len(h.untold) == 0 {
			f.record(h, h.present)
		}
	}
}

// ForParent returns a page for the parent hub.
func (f *Feed) ForParent(list List, start uint16) messages.ListPage {
	if start == 0 || list != f.parent.list {
		f.settle(list == Changes && start == 0 && f.parent.served == len(f.parent.entries))
		if list == Changes {
			f.doubt = max(f.doubt-1, 0)
		} else {
			f.doubt = proofOfStep
		}
		f.parent = snapshot{list: list}
		for _, h := range f.histories(list) {
			f.parent.entries = append(f.parent.entries, h.next())
			if h.offered = len(h.untold) > 0; h.offered {
				f.offered = append(f.offered, h)
			}
		}
	}
	return f.parent.page(start)
}

// settle closes the parent's last reading.
func (f *Feed) settle(received bool) {
	for _, h := range f.offered {
		if received && (f.doubt == 0 || !h.next().Flags.Has(frame.Alarm)) {
			h.confirm()
		}
		h.offered = false
		h.compact()
	}
	f.offered = f.offered[:0]
	f.changed = slices.DeleteFunc(f.changed, func(h *history) bool {
		h.queued = len(h.untold) > 0
		return !h.queued
	})
}

// ForReader returns a page of present states for anyone else. It marks nothing as told.
func (f *Feed) ForReader(reader messages.Address, list List, start uint16) messages.ListPage {
	i := slices.IndexFunc(f.readers, func(s snapshot) bool { return s.reader == reader })
	if i >= 0 && start != 0 && f.readers[i].list == list {
		return f.readers[i].page(start)
	}
	if i >= 0 || len(f.readers) == maxReaders {
		f.readers = slices.Delete(f.readers, max(i, 0), max(i, 0)+1)
	}
	s := snapshot{reader: reader, list: list}
	for _, h := range f.histories(list) {
		s.entries = append(s.entries, h.present)
	}
	f.readers = append(f.readers, s)
	return s.page(start)
}

func (f *Feed) histories(list List) []*history {
	if list == Changes {
		return f.changed
	}
	return f.order
}
