package devices

import (
	"cmp"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
)

// Refresh reads the hub's list again, to learn where new devices are, and to correct any status that the list
// contradicts. Call it periodically: nothing else corrects an alert that noise corrupted without failing the CRC.
func (d *Display) Refresh() {
	if d.online && !d.reading && d.readAt == bus.Never && d.settleAt == bus.Never {
		d.readAt, d.refreshing = d.now, true
	}
}

// refreshSoon is Refresh, but follows a reading that is under way with another.
func (d *Display) refreshSoon() {
	d.owesRefresh = true
	d.Refresh()
}

// callForList makes a call that a reading of the list needs. While the display joins, or has only its roll call to correct
// a status, the call goes ahead of an operator's, each of which can wait seconds for a dead device.
func (d *Display) callForList(call bus.Call) {
	if d.checking && !d.foreign || d.hub == 0 {
		d.Call(call)
		return
	}
	call.Timeout = cmp.Or(call.Timeout, d.timeoutFor(call.To))
	d.caller.Interject(call)
}

// readList reads HUB_DEVLIST page by page, from entry start. held has the earlier entries of a foreign master, which are
// not used until after the roll call.
func (d *Display) readList(start uint16, held []messages.ListEntry) {
	d.callForList(bus.Call{To: d.hub, Message: messages.HubDevListRequest{Start: start}, Done: func(reply messages.Packet, _ error) {
		page, ok := reply.Message.(messages.HubDevList)
		if !ok {
			d.reading = false
			if d.hub != 0 {
				d.readAt = d.now + keepAlive
			}
			return
		}
		if d.foreign {
			held = append(held, page.Entries...)
		} else {
			d.applyList(page.Entries)
		}
		if next := start + uint16(len(page.Entries)); next < page.Total && next > start {
			d.readList(next, held)
		} else if d.foreign {
			d.callRoll(held, func(checked []messages.ListEntry) { d.endList(reply, checked, int(page.Total)) })
		} else {
			d.endList(reply, nil, int(page.Total))
		}
	}})
}

// endList applies the rest of a list, and the flags of the hub's last reply. After that the display is online.
func (d *Display) endList(reply messages.Packet, rest []messages.ListEntry, total int) {
	d.applyList(append(rest, messages.ListEntry{Device: reply.From, Flags: reply.Flags}))
	d.reading, d.settleAt = false, d.now+alertsSettle
	d.out.Report(Listed{})
	if d.foreign {
		d.settle() // No alerts will follow the list.
	}
	if !d.online {
		d.online = true
		d.out.Report(Online{Hub: reply.From, Devices: total})
	}
}

func (d *Display) settle() {
	d.settleAt = bus.Never
	d.settleList(d.out)
	d.out.Report(Listed{Settled: true})
	if d.owesRefresh {
		d.Refresh()
	}
}
