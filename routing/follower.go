package routing

import "github.com/comm485/comm485/messages"

// Follower decides what a parent asks a slave hub for: its whole list first
// and after any loss, and otherwise its changes. The zero value asks for the whole list.
type Follower struct {
	// readingChanges is set from the end of a whole list until a reply is lost.
	readingChanges bool
	// start is the index of the next entry to ask for.
	start uint16
	// seen has the devices in the pages of the whole list that have come so far.
	seen map[messages.Address]bool
}

// Request returns the next request.
func (f *Follower) Request() messages.Message {
	if f.readingChanges {
		return messages.HubChangesRequest{Start: f.start}
	}
	return messages.HubDevListRequest{Start: f.start}
}

// Lost records that a request got no reply. Changes may have been lost with it, so the whole
// list is read next. If the whole list was being read, the same page is asked for again.
func (f *Follower) Lost() {
	if f.readingChanges {
		*f = Follower{}
	}
}

// Take moves on after the answer to Request. After the last page of the whole
// list, listed holds every device that was in it. more says that the next
// request should not wait for the polling interval.
func (f *Follower) Take(list List, page messages.ListPage) (listed map[messages.Address]bool, more bool) {
	if f.readingChanges != (list == Changes) || page.Start != f.start {
		return nil, true
	}
	if !f.readingChanges {
		if f.seen == nil {
			f.seen = map[messages.Address]bool{}
		}
		for _, entry := range page.Entries {
			f.seen[entry.Device] = true
		}
	}
	f.start += uint16(len(page.Entries))
	if f.start < page.Total && len(page.Entries) > 0 {
		return nil, true
	}
	listed = f.seen
	*f = Follower{readingChanges: true}
	// Asking again at once confirms these changes, and fetches any that wait behind them.
	return listed, page.Total > 0
}
