package routing

import "github.com/comm485/comm485/messages"

// Follower decides what a parent asks a slave hub for: its whole list first
// and after any loss, and otherwise its changes. The zero value starts afresh.
type Follower struct {
	inStep bool
	start  uint16
	seen   map[messages.Address]bool
}

// Request returns the next request.
func (f *Follower) Request() messages.Message {
	if f.inStep {
		return messages.HubChangesRequest{Start: f.start}
	}
	return messages.HubDevListRequest{Start: f.start}
}

// Lost says that an exchange failed. A page of the whole list is simply asked for again.
func (f *Follower) Lost() {
	if f.inStep {
		*f = Follower{}
	}
}

// Take moves on after the answer to Request. After the last page of the whole
// list, listed holds every device that was in it. more says that the next
// request should not wait for the polling interval.
func (f *Follower) Take(list List, page messages.ListPage) (listed map[messages.Address]bool, more bool) {
	if f.inStep != (list == Changes) || page.Start != f.start {
		return nil, true
	}
	if !f.inStep {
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
	*f = Follower{inStep: true}
	// Asking again at once confirms these changes, and fetches any that wait behind them.
	return listed, page.Total > 0
}
