package port

import (
	"bytes"
	"slices"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/routing"
)

// A display may send the pages of a transfer at wire speed, since §4.2.9 has no flow control. A line that is also polled
// cannot keep up with that, so some pages must be lost, and sent again after DATA_ERROR.

// clearAt returns the earliest time to start a frame. A line that never falls silent counts as clear in the end, but not
// while a display of its own streams whole pages on it: that display could hear nothing, and would lose a page.
func (p *Port) clearAt() bus.Time {
	at, pageAt := max(p.line.ClearAt(), p.scheduler.freeAt), p.frames.pageAt
	if pageAt == 0 || p.children.living != 1 {
		return at
	}
	if gap := p.line.GapDeadline(); gap != bus.Never {
		return max(at, min(gap, pageAt+p.timing.LongestFrame()))
	}
	return max(at, pageAt+bus.Turnaround)
}

// followTransfer takes a whole frame that has arrived on this port, and is being forwarded.
func (p *Port) followTransfer(now bus.Time, packet messages.Packet) {
	if _, isPage := packet.Message.(messages.Data); isPage && p.HasDisplay() {
		p.frames.pageAt = now
	}
	if packet.Message == messages.TransferComplete {
		for _, out := range p.frames.outputs {
			out.hurry(p.frames.incoming, packet)
		}
	}
}

// hurry gets a queued TRANSFER_COMPLETE answered before its sender gives up. It drops a backlog of that sender's pages, and
// drops the request itself if it only repeats one that is under way: a second DATA_ERROR would pass for a later one.
func (p *Port) hurry(transit *routing.Transit, request messages.Packet) {
	var pages []*routing.Transit
	isRepeat := p.Awaits(Forward) && p.current.request.Header() == request.Header()
	for waiting := range p.frames.queue.All() {
		packet, _ := waiting.Packet()
		if _, isPage := packet.Message.(messages.Data); isPage && packet.From == request.From && packet.To.Reaches(request.To) {
			pages = append(pages, waiting)
		}
		isRepeat = isRepeat || waiting != transit && bytes.Equal(waiting.Wire, transit.Wire)
	}
	p.touch()
	p.frames.queue.Drop(func(waiting *routing.Transit) bool {
		return waiting == transit && isRepeat || len(pages) > 1 && slices.Contains(pages, waiting)
	})
}
