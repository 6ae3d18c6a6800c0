package survey

import (
	"slices"

	"github.com/comm485/comm485/messages"
)

// hubStats judges ERRORSTATS. One reading cannot tell a count from a byte of test bits, so it compares two.
type hubStats struct {
	ledger
	last map[place]*messages.ErrorStats
}

func newHubStats(l ledger) hubStats { return hubStats{l, map[place]*messages.ErrorStats{}} }

func (h hubStats) see(f heard) {
	const headSize = 8
	if f.Sent || f.kind != messages.TypeErrorStats || len(f.body) < headSize {
		return
	}
	h.note(itemStatsSig, verdictIf(dword(f.body, 0) == 0), f.From, f.body[:4], "it is %#x", dword(f.body, 0))
	stats, ok := f.Message.(messages.ErrorStats)
	if !ok {
		h.note(itemPortStats, Contradicted, f.From, f.body, "%d bytes do not hold %d ports of 4 bytes and %d devices of 8", len(f.body), word(f.body, 4), word(f.body, 6))
		return
	}
	before := entry(h.last, f.sender())
	var firstCounts, thirdCounts bool
	for i, port := range stats.Ports {
		if port.Rate.Errors > port.Rate.Sent {
			h.note(itemPortStats, Contradicted, f.From, f.body, "port %d would have %d errors in %d requests", i, port.Rate.Errors, port.Rate.Sent)
		}
		polled := slices.ContainsFunc(stats.Children, func(c messages.ChildStats) bool { return int(c.Port) == i && !slices.Contains(before.Children, c) })
		if polled && i < len(before.Ports) {
			first, third := port.Rate.Sent != before.Ports[i].Rate.Sent, byte(port.Tests) != byte(before.Ports[i].Tests)
			firstCounts, thirdCounts = firstCounts || first && !third, thirdCounts || third && !first
		}
	}
	*before = stats
	switch {
	case firstCounts == thirdCounts:
		h.note(itemPortStats, NotTested, f.From, f.body, "the size fits, but no two readings show which byte counts the polls")
	case firstCounts:
		h.note(itemPortStats, Confirmed, f.From, f.body, "the size fits, and a port's first byte counts its polls")
	default:
		h.note(itemPortStats, Contradicted, f.From, f.body, "a port's third byte counts its polls")
	}
}

// hubChanges judges successive HUB_CHANGES from each hub.
type hubChanges struct {
	ledger
	last map[place]*[]messages.ListEntry
}

func newHubChanges(l ledger) hubChanges { return hubChanges{l, map[place]*[]messages.ListEntry{}} }

func (h hubChanges) see(f heard) {
	page, ok := f.Message.(messages.HubChanges)
	if f.Sent || !ok && f.kind != messages.TypeHubDevList || page.Start != 0 {
		return
	}
	before := entry(h.last, f.sender())
	// A HUB_DEVLIST in between tells the changes as well (§4.2.43), so the next HUB_CHANGES shows nothing.
	for _, e := range *before {
		if ok && slices.Contains(page.Entries, e) {
			h.note(itemChangesOnce, Contradicted, f.From, f.Wire, "two replies in a row have %v", e)
		} else if ok && !slices.ContainsFunc(page.Entries, func(now messages.ListEntry) bool { return now.Device == e.Device }) {
			h.note(itemChangesOnce, Confirmed, f.From, f.Wire, "the reply after one with %v lacks it", e)
		}
	}
	*before = page.Entries
}

// pingTests compares a ping test's histogram with the damaged replies that the capture has.
type pingTests struct {
	ledger
	test   messages.PingTestRequest
	tester messages.Address
	// damaged has the position, from the first byte of the header, of each damaged reply's first wrong byte.
	damaged []int
}

func (p *pingTests) see(f heard) {
	if !f.intact {
		// The damage may be in the header, so a reply is known by its size alone.
		ping, _ := messages.PingRequest{Length: p.test.Length}.Reply()
		got, want := f.AppendBody(nil), messages.Packet{To: p.tester, From: p.test.Device, Message: ping}.AppendBody(nil)
		if len(got) != len(want) || len(p.damaged) == messages.MaxPings {
			return
		}
		for i := range want {
			if got[i] != want[i] {
				p.damaged = append(p.damaged, i)
				return
			}
		}
		return
	}
	switch m := f.Message.(type) {
	case messages.PingTestRequest:
		p.test, p.tester, p.damaged = m, f.To, nil
	case messages.PingTestResult:
		var reported []int
		for _, c := range m.Histogram {
			reported = append(reported, slices.Repeat([]int{int(c.Position)}, min(int(c.Count), messages.MaxPings))...)
		}
		if f.Sent || m.Test != p.test || len(reported) == 0 || len(reported) != len(p.damaged) {
			return
		}
		slices.Sort(reported)
		slices.Sort(p.damaged)
		// Unless every position is off by the same amount, the hub heard other damage than the capture did.
		last := len(reported) - 1
		offset := reported[last] - p.damaged[last]
		if slices.EqualFunc(reported, p.damaged, func(r, d int) bool { return r == max(d+offset, 0) }) && reported[last] > 0 {
			p.note(itemPingHistogram, verdictIf(offset == 0), f.From, f.body, "damage at byte %d is reported at %d", p.damaged[last], reported[last])
		}
	}
}
