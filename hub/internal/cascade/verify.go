package cascade

import (
	"maps"
	"slices"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/routing"
)

// Another maker's HUB_DEVLIST may hold the flags that discovery found (§4.2.41), and any reading of it makes that hub
// forget its changes (§4.2.43). So such a list may raise an alarm or a failure, but ends neither. After each reading the
// devices behind that hub are asked for their own STATUS.

// reservedFlag is never set in frame flags (§2.2). An entry that has it holds something else, perhaps a status word.
const reservedFlag frame.Flags = 1 << 1

// isAlarmWord reports an entry that no frame's flags could be, and that as a status word is an alarm (§3.6).
func isAlarmWord(flags frame.Flags) bool { return flags.Has(frame.Ready | reservedFlag) }

// news is the flags that say whether a device is in alarm, or has failed.
const news = frame.Ready | frame.Alarm

// TakePageEntry takes one entry of either list. inTurn is false if the page was not the awaited reply to a poll.
func (h *SlaveHub) TakePageEntry(now bus.Time, list routing.List, entry messages.ListEntry, inTurn bool) {
	if h.IsOwn() || !entry.Device.IsDevice() {
		h.TakeEntry(now, entry, list == routing.Changes || !inTurn)
		return
	}
	held, known := h.devices.ListedBy(h.device, entry.Device)
	if list == routing.AllDevices {
		h.takeListed(now, entry, held, known)
		return
	}
	m := h.verifier.member(entry.Device)
	m.told, m.unreportedUntil = entry.Flags, 0
	if h.isDoubtful(now, entry, held) || known && h.isRecalled(entry, held) {
		h.verifier.suspect(entry.Device, disputed)
		return
	}
	h.verifier.owesActive = h.verifier.owesActive || entry.Device.Class() == messages.ClassHub // it may have restarted
	h.TakeEntry(now, entry, true)
}

// isDoubtful reports an entry that is not in the assumed form, or a failure of a device that may only be at work.
func (h *SlaveHub) isDoubtful(now bus.Time, entry, held messages.ListEntry) bool {
	fails := held.Flags.Has(frame.Ready) && entry.Flags&news == 0
	return isAlarmWord(entry.Flags) || fails && h.verifier.member(entry.Device).grace.Covers(now)
}

// isRecalled reports the return of a device whose own hub is not active, and so polls nothing. The slave hub has only
// recalled the flags that it had before that hub failed.
func (h *SlaveHub) isRecalled(entry, held messages.ListEntry) bool {
	parent, isDeeper := h.devices.ListedBy(h.device, entry.Parent)
	return isDeeper && !parent.Flags.Has(frame.Active) && !held.Flags.Has(frame.Ready) && entry.Flags&news == frame.Ready
}

// verdict is what becomes of an entry of the whole list.
type verdict uint8

const (
	// believe puts the entry into the device table.
	believe verdict = iota
	// keep leaves the flags that the table holds, or leaves the device out of it.
	keep
	// dispute is keep, but has the device asked.
	dispute
)

// weigh judges an entry of the whole list. held is what the table has, if the device is known there.
func (h *SlaveHub) weigh(now bus.Time, entry, held messages.ListEntry, known bool) verdict {
	m := h.verifier.member(entry.Device)
	isNew := m.listed != entry // an entry that has not changed may be as old as discovery
	raises := isNew && entry.Flags&news != frame.Ready && (entry.Flags&news != m.told&news || m.listed.Device == 0)
	switch doubtful := h.isDoubtful(now, entry, held); {
	case !known && !isNew: // The device was dropped while it counted as dead. Only its own answer brings it back.
		return keep
	case !known && doubtful:
		return dispute
	case !known, raises && !doubtful:
		return believe
	case entry.Flags&news != held.Flags&news && (held.Flags.Has(frame.Ready) || entry.Flags.Has(frame.Alarm)):
		return dispute
	}
	return keep
}

func (h *SlaveHub) takeListed(now bus.Time, entry, held messages.ListEntry, known bool) {
	verdict := h.weigh(now, entry, held, known)
	if m := h.verifier.member(entry.Device); m.listed != entry {
		m.listed, m.told = entry, entry.Flags
	}
	if verdict == dispute {
		h.verifier.suspect(entry.Device, disputed)
	}
	if verdict == believe {
		h.TakeEntry(now, entry, false)
	} else if known {
		held.Parent = entry.Parent
		h.TakeEntry(now, held, false)
	}
}

// suspectAll follows a reading of a list. It leaves out the devices that both this hub and the list take for failed.
func (h *SlaveHub) suspectAll() {
	v := &h.verifier
	v.owesActive = true
	for entry := range h.devices.Members(h.device) {
		if entry.Flags.Has(frame.Ready) {
			v.suspect(entry.Device, mayHaveChanged)
		} else if v.member(entry.Device).listed.Flags.Has(frame.Ready) {
			v.suspect(entry.Device, mayHaveReturned)
		}
	}
}

// AskFailed queues a STATUS_REQUEST to a failed device that the slave hub lists. The news of its return may have been wiped,
// and the hub would then ignore FIND_DEVICE for a device that it already polls.
func (h *SlaveHub) AskFailed(address messages.Address) {
	if h.verifier.members[address] != nil {
		h.verifier.suspect(address, mayHaveReturned)
	}
}

// suspectUnreported keeps asking each device whose state differs from what the slave hub last reported. That hub may have
// missed the change itself, and would then report neither its end nor its repetition.
func (h *SlaveHub) suspectUnreported(now bus.Time) {
	v := &h.verifier
	v.recheckAt = now + recheckInterval
	for entry := range h.devices.Members(h.device) {
		switch m := v.members[entry.Device]; {
		case m == nil:
		case (entry.Flags&news != m.told&news || isAlarmWord(m.told)) && entry.Flags.Has(frame.Ready):
			v.suspect(entry.Device, mayHaveChanged)
		case entry.Flags&news != m.told&news, now < m.unreportedUntil:
			v.suspect(entry.Device, mayHaveReturned) // At a higher doubt, those that are back would starve the rest.
		}
	}
	for _, address := range slices.Sorted(maps.Keys(v.members)) {
		if _, known := h.devices.ListedBy(h.device, address); !known && v.members[address].told.Has(frame.Ready) {
			v.suspect(address, mayHaveReturned)
		}
	}
}

// verifyList follows the end of a whole list, which had the devices in listed.
func (h *SlaveHub) verifyList(path *port.Child, listed map[messages.Address]bool) {
	// A hub of hubd's that repeats itself may have missed its parent's CAM_INFO.
	if h.maker == unknownMaker || h.IsOwn() && h.repeats {
		h.askMaker(path.Port().Number())
	}
	h.repeats = false
	if !h.IsOwn() {
		maps.DeleteFunc(h.verifier.members, func(address messages.Address, m *member) bool { return !listed[address] && m.doubt == noDoubt })
		h.suspectAll()
	}
}

// Overhear takes a request that the hub has routed out of a port for another device, and the reply. That has a nil
// Message if none came.
func (s *SlaveHubs) Overhear(now bus.Time, p *port.Port, request, reply messages.Packet) {
	hop := s.devices.NextHop(request.To)
	if hop == nil || hop.Port() != p {
		return
	}
	h := s.Find(hop.Address())
	if h == nil || h.IsOwn() {
		return
	}
	kind, isDirect := request.Message.Type(), request.To == hop.Address()
	if kind != messages.TypeHubDevListRequest && kind != messages.TypeHubChangesRequest {
		if !isDirect {
			h.verifier.allowGrace(now, request.To, kind)
		}
		return
	}
	page, list, _ := PageOf(reply.Message)
	for _, entry := range page.Entries {
		if held, known := s.devices.ListedBy(h.device, entry.Device); isDirect {
			h.TakePageEntry(now, list, entry, false)
		} else if known && entry.Flags != held.Flags {
			h.verifier.suspect(entry.Device, disputed) // a deeper hub's entry cannot be compared with this one's last list
		}
	}
	if reply.Message == nil && isDirect {
		h.follower = routing.Follower{} // the lost list may have had a new device
	}
	h.suspectAll()
	h.askNext(now)
}
