package cascade

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/routing"
)

// Noise can pass the frame CRC (appendix A). A forged poll is put right by the next poll, but a forged change only by an
// audit, which reads the slave hub's whole list again.

// audit is a reading of the whole list of a slave hub of hubd's. Each page follows an empty list of changes, so that no
// alarm waits for more than one page. The zero value is no audit.
type audit struct {
	// seen has the devices in the pages so far.
	seen map[messages.Address]bool
	// The hub makes its list afresh for each page. So a page starts with the last entry of the one before, whose index and
	// device are kept here: if a device had left the list meanwhile, another would be skipped.
	start uint16
	first messages.Address
	// pageDue is set if the next request is for a page.
	pageDue bool
}

// take adds a page, and reports whether it continues the pages before it.
func (a *audit) take(page messages.ListPage) bool {
	if page.Start != a.start || a.start > 0 && (len(page.Entries) == 0 || page.Entries[0].Device != a.first) {
		return false
	}
	if a.seen == nil {
		a.seen = map[messages.Address]bool{}
	}
	for i, entry := range page.Entries {
		a.seen[entry.Device] = true
		a.start, a.first = page.Start+uint16(i), entry.Device
	}
	a.pageDue = false
	return a.start > page.Start || isLast(page)
}

func isLast(page messages.ListPage) bool { return int(page.Start)+len(page.Entries) >= int(page.Total) }

// listRequest returns the next request for one of the hub's lists.
func (h *SlaveHub) listRequest() messages.Message {
	request := h.follower.Request()
	if request.Type() == messages.TypeHubDevListRequest {
		h.audit = audit{} // the whole list is being read anyway
	}
	if h.audit.pageDue {
		return messages.HubDevListRequest{Start: h.audit.start}
	}
	return request
}

// continueAudit follows an empty list of changes, and reports whether a page of the whole list is to come next.
func (h *SlaveHub) continueAudit(now bus.Time, path *port.Child) bool {
	if h.audit.seen == nil {
		if now < h.auditAt {
			return false
		}
		h.planAudit(now)
	}
	path.Port().PutOffRescan(now) // or an alarm could wait for both a page and a discovery window
	if h.IsOwn() {
		h.audit.pageDue = true
	} else {
		h.follower = routing.Follower{} // the text promises only an unbroken reading (§4.2.41)
	}
	return true
}

// takeAuditPage moves the audit on. After the last page, it returns every device that was in the list.
func (h *SlaveHub) takeAuditPage(page messages.ListPage) (listed map[messages.Address]bool) {
	switch {
	case !h.audit.take(page):
		h.follower = routing.Follower{}
	case isLast(page):
		listed, h.audit = h.audit.seen, audit{}
	}
	return listed
}

// scheduleAudit brings the next audit forward.
func (h *SlaveHub) scheduleAudit(now bus.Time) { h.auditAt = min(h.auditAt, now+auditSoon) }

// planAudit sets the time of the next routine audit.
func (h *SlaveHub) planAudit(now bus.Time) {
	h.auditAt = bus.Never
	if intervals := h.self.Intervals(); intervals.Rescans() {
		interval := auditRescans * intervals.SlowRescan()
		h.auditAt = now + interval + h.self.Jitter(interval/4)
	}
}
