package alert

import (
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/messages"
)

const (
	// An outbox is compacted when it has more than outboxSlack entries, plus entriesPerDevice for each device.
	outboxSlack      = 4096
	entriesPerDevice = 4
	// A batch that has been sent more than sendsAtFullSize times is halved, down to
	// leastBatch, since a noisy line passes only short frames.
	sendsAtFullSize = 4
	leastBatch      = 8
)

// outbox is the statuses that one display has yet to acknowledge, oldest first.
type outbox struct {
	display *port.Child
	entries []messages.DeviceStatus
	// newest is the last status of each device among the entries that have not been sent.
	newest map[messages.Address]messages.Status

	// knowsHealthy is set once the display can have no old status of a healthy device.
	knowsHealthy bool

	// batch is how many entries have been sent and await their ACK, and sends is how often.
	batch, sends int
	sendAt       bus.Time
	// firstSent and lastSent are the times of the batch's first and latest copy.
	firstSent, lastSent bus.Time
	// acksEnd holds the next batch back. An ACK does not name its alert, so a
	// second ACK of the last batch would pass for the ACK of the next.
	acksEnd bus.Time
}

// plan tells the port when the outbox next wants the line.
func (o *outbox) plan() {
	if len(o.entries) == 0 {
		o.display.SetAlertDue(bus.Never)
	} else {
		o.display.SetAlertDue(max(o.sendAt, o.acksEnd))
	}
}

// push adds an entry and reports whether it did. It does not if the same status already waits to be sent.
func (o *outbox) push(now bus.Time, entry messages.DeviceStatus) bool {
	if newest, waiting := o.newest[entry.Device]; waiting && newest == entry.Status {
		return false
	}
	if len(o.entries) == 0 {
		o.sendAt = now
	}
	o.entries = append(o.entries, entry)
	o.newest[entry.Device] = entry.Status
	o.plan()
	return true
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
		if last[entry.Device] == i || isAlarmOrFailure(entry.Status) && !told[baseOf(entry)] {
			kept = append(kept, entry)
			told[baseOf(entry)] = true
		}
	}
	o.entries = kept
}

// resume cuts short the wait before a repeat.
func (o *outbox) resume(now bus.Time) {
	o.sendAt = min(o.sendAt, now+firstRepeat)
	o.plan()
}

// nextBatch returns what to send. A repeat never gains entries, since an ACK may be for any copy of the batch.
func (o *outbox) nextBatch(now bus.Time) messages.DisplayAlert {
	if o.batch == 0 {
		o.batch, o.firstSent = min(len(o.entries), messages.MaxAlerts), now
		clear(o.newest)
		for _, entry := range o.entries[o.batch:] {
			o.newest[entry.Device] = entry.Status
		}
	}
	o.lastSent = now
	o.sends++
	if o.sends > sendsAtFullSize && o.batch >= 2*leastBatch {
		o.halve()
	}
	return o.entries[:o.batch]
}

// halve shortens the batch, and keeps each device's entries together if it can. The display may have had the whole batch,
// with only its ACK lost, and would otherwise go back to an old status until the rest came again.
func (o *outbox) halve() {
	batch, rank := o.entries[:o.batch], map[messages.Address]int{}
	for _, entry := range batch {
		if _, seen := rank[entry.Device]; !seen {
			rank[entry.Device] = len(rank)
		}
	}
	slices.SortStableFunc(batch, func(a, b messages.DeviceStatus) int { return rank[a.Device] - rank[b.Device] })
	o.batch /= 2
	if len(rank) > 1 {
		o.batch = slices.IndexFunc(batch, func(entry messages.DeviceStatus) bool { return rank[entry.Device] == len(rank)/2 })
	}
}

func (o *outbox) planRepeat(now bus.Time, jitter time.Duration) {
	o.sendAt = now + min(firstRepeat<<min(o.sends-1, 8), longestRepeat) + jitter
	o.plan()
}

// acknowledge takes an ACK whenever it comes, and reports whether a batch was waiting for one.
func (o *outbox) acknowledge(now bus.Time) bool {
	if o.batch == 0 {
		return false
	}
	o.sendAt = now
	if o.sends > 1 {
		// If this ACK answers the first copy, the ACKs of the others follow as far apart as the copies went.
		o.acksEnd = now + min(o.lastSent-o.firstSent, longestRepeat) + lateAckWait
	}
	o.entries = slices.Delete(o.entries, 0, o.batch)
	o.batch, o.sends = 0, 0
	o.plan()
	return true
}
