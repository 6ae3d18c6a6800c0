package hub

import (
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// Noise can pass the frame CRC (appendix A). A poll is soon put right by the
// next, but a list of changes is not, so a slave hub's whole list is audited.
const (
	auditSoon = 5 * time.Second
	// auditRescans is how many rescan intervals lie between routine audits.
	auditRescans = 2
	// A device can turn out never to have existed only while it is so young.
	probation = 5 * time.Minute
	// disownAfter lets the failure of such a device be seen, and climb the tree.
	disownAfter = 10 * time.Second
)

// doubt brings the audit forward unless an entry is plainly an alarm, which is never held up and may be told again.
func (b *branch) doubt(l *listing, entry messages.ListEntry, inChanges bool) {
	alarmed := l.entry
	alarmed.Flags |= frame.Alarm
	if entry != alarmed && (inChanges || entry != l.entry) {
		b.auditAt = min(b.auditAt, b.hub.now+auditSoon)
	}
}

func (b *branch) planAudit() {
	h := b.hub
	if b.auditAt = bus.Never; h.config.RescanInterval != NoRescan {
		interval := auditRescans * max(h.config.RescanInterval, defaultRescanInterval)
		b.auditAt = h.now + interval + h.jitter(interval/4)
	}
}

// findPhantoms follows a whole list. A hub that has not restarted drops no real device from it.
func (b *branch) findPhantoms(listed map[messages.Address]bool) {
	for _, d := range b.members {
		if l := b.listingOf(d); !listed[d.address()] && b.hub.now < l.probationUntil {
			l.probationUntil, b.auditAt = 0, min(b.auditAt, b.hub.now+auditSoon)
			b.hub.disown(d)
		}
	}
}

// disown forgets a device that only noise has vouched for, unless it turns up after all.
func (h *Hub) disown(d *device) {
	h.after(disownAfter, func() {
		switch {
		case h.byAddr[d.address()] != d || d.alive() || d.inhibited || d.expected || len(d.direct)+len(d.remote) != 1:
		case !h.isMaster() && h.feed.HoldsAlarm(d.address()):
			h.disown(d)
		default:
			h.forget(d)
			h.devices = slices.DeleteFunc(h.devices, func(other *device) bool { return other == d })
			h.out.Report(Disowned{Device: d.address()})
		}
	})
}
