package routing

import (
	"iter"
	"slices"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

const (
	// maxReaders bounds the snapshots that are kept for readers other than the parent. The oldest is dropped first.
	maxReaders = 32
	// requestsToTrust is how many requests for Changes in a row show that the parent gets each reply in time again.
	requestsToTrust = 2

	// alarmCopies and changeCopies are how often an alarm, and any other change, is sent to a parent that never reads again.
	// An alarm outlasts the three or five tries of one request (§2.4).
	alarmCopies  = 6
	changeCopies = 2
	// alarmAge is how many calls of Age an alarm must outlast as well. They are longer than any wait for a far reply.
	alarmAge = 3
	// remindedInTurn is how many devices each call of Remind offers although nothing is wrong with them.
	remindedInTurn = 32

	// shortPage is how many entries of AllDevices a parent of hubd's gets at a time. Even with two escapes in each entry,
	// such a page keeps an alarm waiting no longer than a discovery window does.
	shortPage = 96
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

// Feed is the list of the devices below a hub, which it serves to its parent
// and to displays. The zero value is empty.
//
// The protocol has no acknowledgement for a change, so the feed infers one. A
// parent that has missed a reply asks for AllDevices, so a request for Changes
// confirms the last list. Until a change is confirmed, the feed keeps it and
// sends it again, even if it is an alarm that has since cleared.
//
// A reply that comes late can be mistaken by the parent for the reply to its
// next request. So after AllDevices, the first request for Changes confirms no alarm.
type Feed struct {
	// order has every device, in the order added, and changed has those with a pending state.
	order     []*history
	byAddress map[messages.Address]*history
	changed   []*history

	// parent is the reading that the parent has begun, and offered has the devices whose pending state is in it.
	parent  snapshot
	offered []*history
	readers []snapshot
	// requestsUntilTrusted is how many more requests for Changes must come before one can confirm an alarm.
	requestsUntilTrusted int

	// distrusts is set if a request for Changes confirms nothing. nextReminded is the place in order at which Remind goes on.
	distrusts    bool
	nextReminded int
	// shortens is set if the parent is known to take pages that are not full.
	shortens bool
	// leastAge is alarmAge once Age has been called for this parent, and zero before.
	leastAge int
}

// snapshot is a copy of a list, made at the request for its first page, so that all its pages agree.
type snapshot struct {
	reader  messages.Address
	list    List
	entries []messages.ListEntry
	// served is how many entries have been sent, counted from the first with none skipped.
	served int
}

func (s *snapshot) page(start uint16, size int) messages.ListPage {
	from := min(int(start), len(s.entries))
	to := min(from+size, len(s.entries))
	if from <= s.served {
		s.served = max(s.served, to)
	}
	return messages.ListPage{Start: start, Total: uint16(len(s.entries)), Entries: s.entries[from:to]}
}

// Set records the state of a device, which may be new.
func (f *Feed) Set(entry messages.ListEntry) {
	h := f.byAddress[entry.Device]
	if h == nil {
		if f.byAddress == nil {
			f.byAddress = map[messages.Address]*history{}
		}
		h = &history{}
		f.byAddress[entry.Device] = h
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

// Remove takes a device off the list, and drops its pending states.
func (f *Feed) Remove(device messages.Address) {
	gone := func(h *history) bool { return h.present.Device == device }
	f.order = slices.DeleteFunc(f.order, gone)
	f.changed = slices.DeleteFunc(f.changed, gone)
	delete(f.byAddress, device)
}

// HoldsAlarm reports whether the parent has yet to learn of an alarm of the device.
func (f *Feed) HoldsAlarm(device messages.Address) bool {
	h := f.byAddress[device]
	return h != nil && slices.ContainsFunc(h.pending, isAlarm)
}

// All gives each device's present state, in the order of the lists. With it come the earlier states that the parent has yet
// to learn, oldest first, which the caller must not change.
func (f *Feed) All() iter.Seq2[messages.ListEntry, []messages.ListEntry] {
	return func(yield func(messages.ListEntry, []messages.ListEntry) bool) {
		for _, h := range f.order {
			if !yield(h.present, h.pending[:max(len(h.pending)-1, 0)]) {
				return
			}
		}
	}
}

// Retell makes the next Changes hold every device, for a parent that may have missed some, or is new.
func (f *Feed) Retell() {
	f.endReading(false)
	for _, h := range f.order {
		h.confirmed.Flags &^= frame.Alarm // an alarm then counts as new, and is kept even if it ends before it is sent
		if len(h.pending) == 0 {
			f.record(h, h.present)
		}
	}
}

// Distrust is for a parent that may only repeat a request whose reply was lost (§2.4). Such a repeat looks like a
// receipt, so each change is then sent several times, and Remind has work to do.
func (f *Feed) Distrust() { f.distrusts, f.shortens, f.leastAge = true, false, 0 }

// Trust is for a parent of hubd's. It gets each change once, and AllDevices in short pages.
func (f *Feed) Trust() { f.distrusts, f.shortens = false, true }

// Age is to be called each second if a distrusted parent has a parent of its own. It may tell that hub only the flags that
// it holds when it is polled, so an alarm is then offered for some seconds, however brief it was.
func (f *Feed) Age() {
	f.leastAge = alarmAge
	for _, h := range f.changed {
		if h.copies > 0 {
			h.age++
		}
	}
}

// Remind offers a distrusted parent every standing alarm, failure and warning again, and a few other devices in turn.
func (f *Feed) Remind() {
	if !f.distrusts || len(f.order) == 0 {
		return
	}
	count := len(f.order)
	for i, h := range f.order {
		isInTurn := (i+count-f.nextReminded%count)%count < remindedInTurn
		if len(h.pending) == 0 && (isInTurn || h.present.Flags&(frame.Ready|frame.Alarm|frame.Warning) != frame.Ready) {
			f.record(h, h.present)
		}
	}
	f.nextReminded = (f.nextReminded + remindedInTurn) % count
}

// ForParent returns a page for the parent hub.
func (f *Feed) ForParent(list List, start uint16) messages.ListPage {
	if start == 0 || list != f.parent.list {
		f.endReading(list == Changes && start == 0 && f.parent.served == len(f.parent.entries))
		if list == Changes {
			f.requestsUntilTrusted = max(f.requestsUntilTrusted-1, 0)
		} else {
			f.requestsUntilTrusted = requestsToTrust
		}
		f.parent = snapshot{list: list}
		for _, h := range f.histories(list) {
			f.parent.entries = append(f.parent.entries, h.next())
			h.offered = len(h.pending) > 0
			if h.offered {
				f.offered = append(f.offered, h)
			}
		}
	}
	if f.shortens && list == AllDevices {
		return f.parent.page(start, shortPage)
	}
	return f.parent.page(start, messages.ListPageSize)
}

// endReading ends the parent's last reading. If the parent has received all of it, the states in it are confirmed.
func (f *Feed) endReading(received bool) {
	for _, h := range f.offered {
		if received && (f.requestsUntilTrusted == 0 || !h.next().Flags.Has(frame.Alarm)) {
			h.copies++
			if !f.distrusts || h.sentEnough(f.leastAge) {
				h.confirm()
			}
		}
		h.offered = false
		h.compact()
	}
	f.offered = f.offered[:0]
	f.changed = slices.DeleteFunc(f.changed, func(h *history) bool {
		h.queued = len(h.pending) > 0
		return !h.queued
	})
}

// ForReader returns a page of present states for a reader other than the parent. It confirms no change.
func (f *Feed) ForReader(reader messages.Address, list List, start uint16) messages.ListPage {
	i := slices.IndexFunc(f.readers, func(s snapshot) bool { return s.reader == reader })
	if i >= 0 && start != 0 && f.readers[i].list == list {
		return f.readers[i].page(start, messages.ListPageSize)
	}
	if i >= 0 || len(f.readers) == maxReaders {
		f.readers = slices.Delete(f.readers, max(i, 0), max(i, 0)+1)
	}
	s := snapshot{reader: reader, list: list}
	for _, h := range f.histories(list) {
		s.entries = append(s.entries, h.present)
	}
	f.readers = append(f.readers, s)
	return s.page(start, messages.ListPageSize)
}

func (f *Feed) histories(list List) []*history {
	if list == Changes {
		return f.changed
	}
	return f.order
}
