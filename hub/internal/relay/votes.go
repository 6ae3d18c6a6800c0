// Package relay drives relay cards (§4.2.54). It owns the cameras' votes, and the watchdog relay.
package relay

import (
	"slices"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/timer"
	"github.com/comm485/comm485/messages"
)

// voteCopies is how often a change of vote is sent, since SET_RELAY has no answer.
const voteCopies = 3

// Network is the way to the relay cards. The device table implements it.
type Network interface {
	// Send queues a request. If it returns an error, there will be no [effect.Finished].
	Send(now bus.Time, request effect.Request) error
	// IsAlive reports whether a device answers.
	IsAlive(address messages.Address) bool
}

// Votes is the votes of every camera that the device list routes to a relay.
type Votes struct {
	network Network
	timers  *timer.Queue

	cards   []*card
	byVoter map[messages.Address]*ballot
}

// ballot is one device's vote for one relay.
type ballot struct {
	card *card
	vote messages.SetRelay
	// cast is set once the device has been heard, or is inhibited.
	cast bool
	on   bool
	// routed is set while the list still has this route.
	routed bool
	// ons and offs are the copies left to send. The ons go first, so that a brief alarm counts.
	ons, offs int
	// withdrawn is when the vote last went from on to off.
	withdrawn bus.Time
}

// card is a relay card, with the votes for it. One of them is under way at a time.
type card struct {
	address messages.Address
	ballots []*ballot

	sending           bool
	freeAt, refreshAt bus.Time
	// aliveAt is when the card was last known to answer.
	aliveAt bus.Time
	nextOff int
}

// NewVotes returns a set with no routes.
func NewVotes(network Network, timers *timer.Queue) *Votes {
	return &Votes{network: network, timers: timers}
}

// Voter is what decides a device's vote.
type Voter struct {
	Flags     frame.Flags
	Inhibited bool
}

// Route follows a new device list. A vote whose route has gone is withdrawn.
func (v *Votes) Route(now bus.Time, list *devlist.List, lookUp func(messages.Address) (Voter, bool)) {
	type key struct {
		card *card
		vote messages.SetRelay
	}
	known := map[key]*ballot{}
	for _, c := range v.cards {
		for _, b := range c.ballots {
			b.routed, known[key{c, b.vote}] = false, b
		}
	}
	v.byVoter = map[messages.Address]*ballot{}
	for _, listed := range list.Devices {
		voter, exists := lookUp(listed.Address)
		if !exists || listed.Relay.Card == 0 {
			continue
		}
		c := v.find(listed.Relay.Card)
		if c == nil {
			c = &card{address: listed.Relay.Card}
			v.cards = append(v.cards, c)
		}
		vote := messages.SetRelay{Relay: uint8(listed.Relay.Relay - 1), Voter: listed.Address}
		b := known[key{c, vote}]
		if b == nil {
			b = &ballot{card: c, vote: vote}
			c.ballots = append(c.ballots, b)
		}
		b.routed, v.byVoter[listed.Address] = true, b
		v.Follow(now, listed.Address, voter)
	}
	for _, c := range v.cards {
		for _, b := range c.ballots {
			if !b.routed {
				b.on, b.ons, b.offs = false, 0, voteCopies
			}
		}
		v.send(now, c)
	}
}

func (v *Votes) find(address messages.Address) *card {
	if i := slices.IndexFunc(v.cards, func(c *card) bool { return c.address == address }); i >= 0 {
		return v.cards[i]
	}
	return nil
}

// Follow takes a device's present state. A vote stands while the device is silent, since the fire may have reached it.
func (v *Votes) Follow(now bus.Time, address messages.Address, voter Voter) {
	b := v.byVoter[address]
	if b == nil || !voter.Flags.Has(frame.Ready) && !voter.Inhibited {
		return
	}
	switch on := voter.Flags.Has(frame.Alarm) && !voter.Flags.Has(frame.FlareMonitor) && !voter.Inhibited; {
	case on && !b.on:
		b.on, b.ons, b.offs = true, voteCopies, 0
	case !on && b.on:
		b.on, b.offs, b.withdrawn = false, voteCopies, now
	case !b.cast:
		b.offs = 1 // the card may hold a vote from before this hub started
	default:
		return
	}
	b.cast = true
	v.send(now, b.card)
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

func (v *Votes) send(now bus.Time, c *card) {
	if c.sending || len(c.ballots) == 0 {
		return
	}
	b := slices.MaxFunc(c.ballots, func(a, b *ballot) int { return a.urgency() - b.urgency() })
	if b.urgency() == 0 || now < c.freeAt && b.urgency() < 2*voteCopies {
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
	if v.network.Send(now, effect.Request{To: c.address, Message: vote, Purpose: effect.Vote}) != nil {
		v.Sent(now, c.address)
	}
}

// Sent takes the end of a request with the purpose [effect.Vote].
func (v *Votes) Sent(now bus.Time, address messages.Address) {
	c := v.find(address)
	c.sending, c.freeAt = false, now+voteGap
	v.timers.Set(timer.Timer{At: now, Kind: timer.SendVote, Device: address})
	v.timers.Set(timer.Timer{At: c.freeAt, Kind: timer.SendVote, Device: address})
}

// SendNext handles [timer.SendVote].
func (v *Votes) SendNext(now bus.Time, address messages.Address) { v.send(now, v.find(address)) }

// Restore repeats the votes of a card that answers again, since it may have lost power. It does nothing for another device.
func (v *Votes) Restore(now bus.Time, address messages.Address) {
	c := v.find(address)
	if c == nil {
		return
	}
	for _, b := range c.ballots {
		b.repeat()
		if b.on {
			b.ons = voteCopies
		} else if b.withdrawn > max(c.aliveAt-unnoticedLoss, 0) {
			// The extra copy puts the withdrawal ahead of every vote that the stale one could add up with.
			b.offs, b.withdrawn = voteCopies+1, now
		}
	}
	v.send(now, c)
}

// RestoreAll is Restore for every card.
func (v *Votes) RestoreAll(now bus.Time) {
	for _, c := range v.cards {
		v.Restore(now, c.address)
	}
}

// Refresh repeats every vote that is on or was lately withdrawn, and one other
// in turn. It is called when discovery begins, and then for [timer.RefreshVotes].
func (v *Votes) Refresh(now bus.Time) {
	v.timers.Set(timer.Timer{At: now + voteRefresh, Kind: timer.RefreshVotes})
	for _, c := range v.cards {
		if v.network.IsAlive(c.address) {
			c.aliveAt = now
		}
		c.ballots = slices.DeleteFunc(c.ballots, func(b *ballot) bool { return !b.routed && b.offs == 0 })
		if len(c.ballots) > 0 && now >= c.refreshAt {
			c.refreshAt, c.nextOff = now, (c.nextOff+1)%len(c.ballots)
			c.ballots[c.nextOff].repeat()
			for _, b := range c.ballots {
				if b.on || b.withdrawn > max(now-withdrawalRepeated, 0) {
					b.repeat()
					c.refreshAt += refreshRoom
				}
			}
		}
		v.send(now, c)
	}
}
