package hub

import (
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
)

const (
	firstRepeat   = 50 * time.Millisecond
	longestRepeat = time.Second
	// lateAckWait is the margin after the last ACK that a repeated alert could draw.
	lateAckWait = 250 * time.Millisecond
	// An outbox is compacted when it has this many entries, plus four for each device.
	outboxSlack = 4096
	// A batch that has failed so often is halved, down to leastBatch, since a noisy line passes only short frames.
	sendsAtFullSize = 4
	leastBatch      = 8
	// behindAfter is how long a display may take no alert before the hub stops telling it that all is well.
	behindAfter = 10 * time.Second
)

// outbox is the task of alerting one display (§4.2.18).
type outbox struct {
	display *child
	entries []messages.DeviceStatus
	// newest is the last status of each device among the entries that are yet to be sent.
	newest map[messages.Address]messages.Status
	// batch is how many entries have been sent and await their ACK.
	batch  int
	sends  int
	sendAt bus.Time
	// firstSent and lastSent are the times of the batch's first and latest copy.
	firstSent, lastSent bus.Time
	// acksEnd holds the next batch back. An ACK names no alert, so a second one for the last batch would pass for its own.
	acksEnd bus.Time
}

// isBehind reports a display whose picture is stale. Its polls go unanswered, so that it shows the hub as lost.
func (o *outbox) isBehind() bool {
	p := o.display.port
	return o.sends > sendsAtFullSize && p.hub.phase == active && p.hub.now > o.firstSent+p.timing.Scale(behindAfter)
}

func (o *outbox) push(entry messages.DeviceStatus) {
	h := o.display.port.hub
	if newest, waiting := o.newest[entry.Device]; waiting && newest == entry.Status {
		return
	}
	if len(o.entries) == 0 {
		o.sendAt = h.now
	}
	o.entries, o.newest[entry.Device] = append(o.entries, entry), entry.Status
	if len(o.entries) > outboxSlack+4*len(h.devices) {
		o.compact()
		h.fault(Fault{Kind: DisplayBehind, Port: o.display.port.number, Device: o.display.address()})
	}
}

// compact keeps, for each device, its first alarm, its first failure and its last status.
func (o *outbox) compact() {
	last := map[messages.Address]int{}
	for i, entry := range o.entries {
		last[entry.Device] = i
	}
	kept, told := o.entries[:o.batch], map[messages.DeviceStatus]bool{}
	for i := o.batch; i < len(o.entries); i++ {
		entry := o.entries[i]
		key := messages.DeviceStatus{Device: entry.Device, Status: entry.Status.Base()}
		if last[entry.Device] == i || isNotable(entry.Status) && !told[key] {
			kept, told[key] = append(kept, entry), true
		}
	}
	o.entries = kept
}

// resume cuts short the wait before a repeat.
func (o *outbox) resume() { o.sendAt = min(o.sendAt, o.display.port.hub.now+firstRepeat) }

func (o *outbox) due() bus.Time {
	if len(o.entries) == 0 || !o.display.alive() || o.display.port.hub.phase != active {
		return bus.Never
	}
	return max(o.sendAt, o.acksEnd)
}

// begin never adds to a batch, since an ACK may be for any copy of it.
func (o *outbox) begin() exchange {
	p := o.display.port
	if o.batch == 0 {
		o.batch, o.firstSent = min(len(o.entries), messages.MaxAlerts), p.hub.now
		clear(o.newest)
		for _, entry := range o.entries[o.batch:] {
			o.newest[entry.Device] = entry.Status
		}
	}
	o.lastSent = p.hub.now
	if o.sends++; o.sends > sendsAtFullSize && o.batch >= 2*leastBatch {
		o.batch /= 2
	}
	return p.exchangeFor(p.hub.packet(o.display.address(), messages.DisplayAlert(o.entries[:o.batch])))
}

func (o *outbox) end(messages.Packet) {
	if h := o.display.port.hub; o.batch > 0 {
		wait := min(firstRepeat<<min(o.sends-1, 8), longestRepeat)
		o.sendAt = h.now + wait + h.jitter(firstRepeat)
	}
}

// acknowledged takes an ACK whenever it comes.
func (o *outbox) acknowledged() {
	h := o.display.port.hub
	if o.batch == 0 {
		return
	}
	o.sendAt = h.now
	if o.sends > 1 {
		// If this one answers the first copy, the others follow as far apart as their copies went.
		o.acksEnd = h.now + min(o.lastSent-o.firstSent, longestRepeat) + lateAckWait
	}
	o.entries = slices.Delete(o.entries, 0, o.batch)
	o.batch, o.sends = 0, 0
	if len(o.entries) == 0 {
		h.alertDelivered()
	}
}
