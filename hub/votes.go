package hub

import (
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// SET_RELAY has no answer, so a vote is sent several times, and again now and then.
const (
	voteCopies = 3
	// voteGap leaves the line to routed frames between repeats.
	voteGap     = 30 * time.Millisecond
	voteRefresh = 2 * time.Second
	// refreshRoom stretches the refresh for each vote that is on, so that those never fill the line.
	refreshRoom      = 150 * time.Millisecond
	watchdogInterval = time.Second
	// unnoticedLoss is how long a card may be out of reach before it shows as failed.
	unnoticedLoss = 10 * time.Second
	// withdrawalRepeated outlasts that. A withdrawal that is lost leaves a vote for a later one to make up a number with.
	withdrawalRepeated = 30 * time.Second
)

// ballot is one device's vote for one relay.
type ballot struct {
	card  *card
	vote  messages.SetRelay
	cast  bool // the device has been heard, or is inhibited
	on    bool
	inUse bool // the list still has its route
	// The copies left to send. Those for on go first, so that a brief alarm counts.
	ons, offs int
	// withdrawn is when it last went from on to off.
	withdrawn bus.Time
}

// card is a relay card, with the votes for it. One of them is under way at a time.
type card struct {
	hub     *Hub
	address messages.Address
	ballots []*ballot

	sending           bool
	freeAt, refreshAt bus.Time
	// aliveAt is when the card was last known to answer.
	aliveAt bus.Time
	nextOff int
}

// arrangeVotes follows a new list. A vote whose route has gone is withdrawn.
func (h *Hub) arrangeVotes(list *devlist.List) {
	known := map[*card]map[messages.SetRelay]*ballot{}
	for _, c := range h.cards {
		known[c] = map[messages.SetRelay]*ballot{}
		for _, b := range c.ballots {
			b.inUse, known[c][b.vote] = false, b
		}
	}
	for _, d := range h.devices {
		d.ballot = nil
	}
	for _, listed := range list.Devices {
		d := h.byAddr[listed.Address]
		if d == nil || listed.Relay.Card == 0 {
			continue
		}
		c, vote := h.card(listed.Relay.Card), messages.SetRelay{Relay: uint8(listed.Relay.Relay - 1), Voter: listed.Address}
		if d.ballot = known[c][vote]; d.ballot == nil {
			d.ballot = &ballot{card: c, vote: vote}
			c.ballots = append(c.ballots, d.ballot)
		}
		d.ballot.inUse = true
		d.vote()
	}
	for _, c := range h.cards {
		for _, b := range c.ballots {
			if !b.inUse {
				b.on, b.ons, b.offs = false, 0, voteCopies
			}
		}
		c.send()
	}
}

func (h *Hub) card(address messages.Address) *card {
	if i := slices.IndexFunc(h.cards, func(c *card) bool { return c.address == address }); i >= 0 {
		return h.cards[i]
	}
	c := &card{hub: h, address: address}
	h.cards = append(h.cards, c)
	return c
}

// vote follows the device's flags. A vote stands while the device is silent: the fire may have reached it.
func (d *device) vote() {
	b, flags := d.ballot, d.entry.Flags
	if b == nil || !d.alive() && !d.inhibited {
		return
	}
	switch on := flags.Has(frame.Alarm) && !flags.Has(frame.FlareMonitor) && !d.inhibited; {
	case on && !b.on:
		b.on, b.ons, b.offs = true, voteCopies, 0
	case !on && b.on:
		b.on, b.offs, b.withdrawn = false, voteCopies, b.card.hub.now
	case !b.cast:
		b.offs = 1 // the card may hold a vote from before this hub started
	default:
		return
	}
	b.cast = true
	b.card.send()
}

func (b *ballot) repeat() {
	if b.on {
		b.ons = max(b.ons, 1)
	} else if b.cast {
		b.offs = max(b.offs, 1)
	}
}

// urgency puts news before repeats, and on before off.
func (b *ballot) urgency() int { return 2*max(b.ons, b.offs) + min(b.ons, 1) }

func (c *card) send() {
	h := c.hub
	if c.sending || len(c.ballots) == 0 {
		return
	}
	b := slices.MaxFunc(c.ballots, func(a, b *ballot) int { return a.urgency() - b.urgency() })
	if b.urgency() == 0 || h.now < c.freeAt && b.urgency() < 2*voteCopies {
		return
	}
	vote := b.vote
	if b.ons > 0 {
		vote.Action = messages.RelayOn
		b.ons--
	} else {
		b.offs--
	}
	c.sending = true
	h.call(bus.Call{To: c.address, Message: vote, Done: func(messages.Packet, error) {
		c.sending, c.freeAt = false, h.now+voteGap
		h.after(0, c.send)
		h.after(voteGap, c.send)
	}})
}

func (c *card) repeatAll() {
	for _, b := range c.ballots {
		if b.repeat(); b.on {
			b.ons = voteCopies
		} else if b.withdrawn > max(c.aliveAt-unnoticedLoss, 0) {
			b.offs, b.withdrawn = voteCopies+1, c.hub.now // ahead of every vote that it could make up a number with
		}
	}
	c.send()
}

// restoreVotes is for a card that answers again, and may have lost power.
func (h *Hub) restoreVotes(address messages.Address) {
	for _, c := range h.cards {
		if c.address == address {
			c.repeatAll()
		}
	}
}

// refreshVotes repeats every vote that is on or was lately withdrawn, and one other in turn.
func (h *Hub) refreshVotes() {
	h.after(voteRefresh, h.refreshVotes)
	for _, c := range h.cards {
		if d := h.byAddr[c.address]; d != nil && d.alive() {
			c.aliveAt = h.now
		}
		c.ballots = slices.DeleteFunc(c.ballots, func(b *ballot) bool { return !b.inUse && b.offs == 0 })
		if len(c.ballots) > 0 && h.now >= c.refreshAt {
			c.refreshAt, c.nextOff = h.now, (c.nextOff+1)%len(c.ballots)
			c.ballots[c.nextOff].repeat()
			for _, b := range c.ballots {
				if b.on || b.withdrawn > max(h.now-withdrawalRepeated, 0) {
					b.repeat()
					c.refreshAt += refreshRoom
				}
			}
		}
		c.send()
	}
}

// feedWatchdog names the relay again each time, since the card may have been reset (§4.2.54).
func (h *Hub) feedWatchdog() {
	route := h.config.Watchdog
	if route.Card == 0 {
		return
	}
	epoch := h.epoch
	nominate := messages.SetRelay{Relay: uint8(route.Relay - 1), Action: messages.RelayWatchdog, Voter: h.Address()}
	h.call(bus.Call{To: route.Card, Message: nominate})
	// The card wants polls from this hub, which a card behind a slave hub does not otherwise get.
	h.call(bus.Call{To: route.Card, Message: messages.StatusRequest, Attempts: 1, Done: func(messages.Packet, error) {
		if h.epoch == epoch {
			h.after(watchdogInterval, h.feedWatchdog)
		}
	}})
}
