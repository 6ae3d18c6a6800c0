package strict

import (
	"cmp"
	"slices"
	"time"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

const (
	// listenTime and emptyPasses are those of §5.3.
	listenTime  = turnaround + slots*slotTime
	emptyPasses = 3
	// displaySilence is how long a display may say nothing before it is polled (§3.6).
	displaySilence = 30 * time.Second

	// The text leaves these to the implementer.
	pollInterval = 100 * time.Millisecond
	missesToFail = 3
	// slowRounds is how many rounds pass between the polls of a failed device.
	slowRounds = 20
)

// discover runs §5.3 on every downstream port, and then begins to poll.
func (h *Hub) discover() {
	downstream := slices.DeleteFunc(slices.Clone(h.ports), func(p *port) bool { return slices.Contains(h.upstream, p) })
	h.scanning = len(downstream) + 1
	scanned := func() {
		h.scanning--
		if h.scanning > 0 {
			return
		}
		for _, p := range downstream {
			h.pollRound(p, 0)
		}
		h.activateIfReady()
	}
	h.after(h.options.DiscoveryTime, scanned)
	for _, p := range downstream {
		for range tries {
			p.ask(messages.Everyone, messages.ControllerReset, turnaround, nil)
		}
		h.probe(p, 0, scanned)
	}
}

// probe is one pass of the discovery loop.
func (h *Hub) probe(p *port, empty int, scanned func()) {
	if empty == emptyPasses {
		scanned()
		return
	}
	var replies []messages.Packet
	p.queue = append(p.queue, &outgoing{
		unsent: h.options.encode(h.packet(messages.Everyone, messages.RUThere)),
		wait:   listenTime,
		isReply: func(reply messages.Packet) bool {
			if reply.Message == messages.StatusReply && reply.To == h.address && reply.From.IsDevice() {
				replies = append(replies, reply)
			}
			return false
		},
		done: func(messages.Packet) {
			empty++
			for _, reply := range replies {
				h.add(entry{address: reply.From, parent: h.address, port: p, heard: reply.Flags})
				p.ask(reply.From, messages.URFound, shortTimeout, nil)
				empty = 0
			}
			h.probe(p, empty, scanned)
		},
	})
}

// find looks for one device on the hub's own ports, and has the slave hubs look on theirs (§4.2.44).
func (h *Hub) find(address messages.Address) {
	if h.byAddress[address] != nil || !address.IsDevice() {
		return
	}
	request := h.packet(address, messages.StatusRequest)
	request.Flags &^= frame.Active // If a slave hub routed it (§2.2), that hub's device would pass for this one's.
	for _, p := range h.ports {
		if !slices.Contains(h.upstream, p) && len(p.queue) < maxQueued {
			p.send(request, shortTimeout, func(reply messages.Packet) {
				if reply.Message != nil {
					h.add(entry{address: address, parent: h.address, port: p, heard: reply.Flags})
				}
			})
		}
	}
	for _, e := range h.entries {
		if e.via == nil && e.stage == listed && len(e.port.queue) < maxQueued {
			e.port.tell(e.address, messages.FindDevice{Device: address})
		}
	}
}

// activateIfReady ends the start-up, once every slave hub that answers has given its list.
func (h *Hub) activateIfReady() {
	if h.active || slices.ContainsFunc(h.entries, func(e *entry) bool {
		return e.via == nil && e.is(messages.ClassHub) && e.stage != listed && e.misses < missesToFail
	}) {
		return
	}
	h.active, h.routes = true, h.isMaster() || !h.options.WaitsForActive
	if h.isMaster() {
		h.goOnline()
	}
}

// pollRound polls each of a port's devices in turn.
func (h *Hub) pollRound(p *port, round int) {
	var due []*entry
	for _, e := range h.entries {
		isQuiet := !e.is(messages.ClassDisplay) || h.now >= e.heardAt+displaySilence && !e.screen.disconnected
		if e.port == p && isQuiet && (e.misses < missesToFail || round%slowRounds == 0) {
			due = append(due, e)
		}
	}
	end := h.now + cmp.Or(h.options.PollInterval, pollInterval)
	var next func()
	next = func() {
		if len(due) == 0 {
			h.after(end-h.now, func() { h.pollRound(p, round+1) })
			return
		}
		e := due[0]
		due = due[1:]
		h.poll(e, func(reply messages.Packet, answered bool) {
			h.countPoll(e, reply.Flags, answered)
			h.activateIfReady()
			next()
		})
	}
	next()
}

func (h *Hub) countPoll(e *entry, flags frame.Flags, answered bool) {
	e.rate.Count(answered)
	h.rates[e.port.number].Count(answered)
	if answered {
		e.misses = 0
		h.hear(e, flags)
		return
	}
	e.misses++
	if e.spare != nil {
		e.port, e.spare = e.spare, e.port
	}
	if e.misses >= missesToFail {
		h.hear(e, e.heard&^(frame.Ready|frame.Alarm))
	}
}

func (h *Hub) poll(e *entry, done func(reply messages.Packet, answered bool)) {
	isHub, request := e.is(messages.ClassHub), messages.StatusRequest
	if isHub && e.stage == listed {
		h.readList(e, false, 0, done)
		return
	}
	if isHub && e.stage == needsInit {
		request = messages.InitRequest
	}
	e.port.ask(e.address, request, shortTimeout, func(reply messages.Packet) {
		switch {
		case isHub && reply.Message == messages.Ack{Of: messages.TypeInitRequest}:
			e.stage = discovering
		case isHub && reply.Message == messages.StatusReply && reply.Flags.Has(frame.Active):
			h.readList(e, true, 0, done)
			return
		}
		done(reply, reply.Message != nil)
	})
}

// readList reads a slave hub's whole list, or its changes. A request whose reply is lost is only repeated.
func (h *Hub) readList(hub *entry, whole bool, start uint16, done func(messages.Packet, bool)) {
	var request messages.Message = messages.HubChangesRequest{Start: start}
	if whole {
		request = messages.HubDevListRequest{Start: start}
	}
	hub.port.insist(hub.address, request, shortTimeout, func(reply messages.Packet) {
		page, isList := pageIn(reply.Message)
		if !isList || !reply.Flags.Has(frame.Active) {
			if h.options.RestartsHubs && !reply.Flags.Has(frame.Active) && (reply.Message != nil || hub.misses >= missesToFail) {
				h.startAgain(hub)
			}
			done(reply, h.options.TakesAnyReply && reply.Message != nil)
			return
		}
		for _, item := range page.Entries {
			if item.Device.IsDevice() && item.Device != h.address {
				h.takeListed(hub, item)
			}
		}
		if next := int(start) + messages.ListPageSize; next < int(page.Total) {
			h.readList(hub, whole, uint16(next), done)
			return
		}
		hub.stage = listed
		done(reply, true)
	})
}

// startAgain is for a slave hub that has restarted. The devices behind it fail, until its new list has them.
func (h *Hub) startAgain(hub *entry) {
	hub.stage = needsInit
	for _, member := range h.entries {
		if member.via == hub {
			h.hear(member, member.heard&^(frame.Ready|frame.Alarm))
		}
	}
}

func (h *Hub) takeListed(hub *entry, item messages.ListEntry) {
	flags := h.options.listedFlags(item)
	if e := h.add(entry{address: item.Device, parent: item.Parent, via: hub, heard: flags}); e.via == hub {
		h.hear(e, flags)
	}
}

// listedFlags returns the frame flags that an entry's bFlags stands for.
func (o *Options) listedFlags(item messages.ListEntry) frame.Flags {
	if !o.ListsStatusWords {
		return item.Flags
	}
	flags := item.Flags&(frame.Masked|frame.FlareMonitor) | frame.Active
	switch messages.Status(item.Flags).Base() {
	case messages.Normal:
		flags |= frame.Ready
	case messages.AlarmNotAck:
		flags |= frame.Ready | frame.Alarm
	}
	return flags
}

func pageIn(message messages.Message) (messages.ListPage, bool) {
	switch m := message.(type) {
	case messages.HubDevList:
		return messages.ListPage(m), true
	case messages.HubChanges:
		return messages.ListPage(m), true
	}
	return messages.ListPage{}, false
}
