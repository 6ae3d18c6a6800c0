// Package relay drives relay cards (§4.2.54). It owns the cameras' votes, and the watchdog relay.
//
// The specification leaves open how a card counts. It may keep a set of voters
// and be on while the set is large enough, or it may need that many off votes
// to turn off, and a repeated vote may fire a pulse again. SET_RELAY also has no
// reply. These rules give the right result with each kind of card:
//
//   - While the standing votes meet a relay's threshold, withdrawals are held back.
//   - Otherwise withdrawals go first, and are repeated until the card has
//     answered after several copies. Then the standing votes are cast again.
//   - A withdrawal is made again from time to time, until the line has stopped losing frames.
//   - A pulse relay gets its votes once, and again only if its contact shows no pulse.
//   - A camera that has not voted sends off votes only after a start or a new
//     route, or if its relay is found on without votes.
//
// Nothing is sent until the hub is active. Before that, a stored vote may be for an alarm that has ended.
package relay

import (
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/hub/internal/timer"
	"github.com/comm485/comm485/messages"
)

// Network is the way to the relay cards. The device table implements it.
type Network interface {
	// Send queues a request. If it returns an error, there will be no [effect.Finished].
	Send(now bus.Time, request effect.Request) error
	// IsAlive reports whether a device answers.
	IsAlive(address messages.Address) bool
}

// Votes is the votes of every camera that the device list routes to a relay.
type Votes struct {
	self    *self.State
	network Network
	timers  *timer.Queue
	effects *effect.Queue

	cards []*card
	// byVoter has each voter's ballot for its present route.
	byVoter map[messages.Address]*ballot
	// heldUntil is the earliest time at which a card is sent anything.
	heldUntil bus.Time
}

// NewVotes returns a set with no routes.
func NewVotes(own *self.State, network Network, timers *timer.Queue, effects *effect.Queue) *Votes {
	return &Votes{self: own, network: network, timers: timers, effects: effects, byVoter: map[messages.Address]*ballot{}}
}

// Voter is what decides a device's vote.
type Voter struct {
	Flags     frame.Flags
	Inhibited bool
}

func (v *Votes) find(address messages.Address) *card {
	if i := slices.IndexFunc(v.cards, func(c *card) bool { return c.address == address }); i >= 0 {
		return v.cards[i]
	}
	return nil
}

// relayOf returns the relay of a route, which may be new.
func (v *Votes) relayOf(route devlist.RelayRoute) *relay {
	c := v.find(route.Card)
	if c == nil {
		c = newCard(route.Card)
		v.cards = append(v.cards, c)
	}
	return &c.relays[route.Relay-1]
}

// Route follows a new device list, in one step: no relay sees a mixture of the
// old list and the new. A vote whose route has changed moves with it.
func (v *Votes) Route(now bus.Time, list *devlist.List, lookUp func(messages.Address) Voter) {
	old := v.byVoter
	v.byVoter = map[messages.Address]*ballot{}
	for _, listed := range list.Devices {
		if listed.Relay.Card == 0 {
			continue
		}
		before, r := old[listed.Address], v.relayOf(listed.Relay)
		b := before
		if b == nil || b.relay != r {
			b = r.ballotOf(listed.Address)
			if before != nil && before.standing {
				b.stand()
			}
		}
		b.unroutedAt = bus.Never
		v.byVoter[listed.Address] = b
		v.Follow(now, listed.Address, lookUp(listed.Address))
	}
	for _, c := range v.cards {
		for i := range c.relays {
			for _, b := range c.relays[i].ballots {
				if v.byVoter[b.voter] != b && b.unroutedAt == bus.Never {
					b.unroute(now)
				}
			}
		}
	}
	v.effects.Emit(effect.Save{})
	v.wakeAll(now)
}

// Follow takes a device's present state. A vote stands while the device is silent, since the fire may have reached it.
func (v *Votes) Follow(now bus.Time, address messages.Address, voter Voter) {
	b := v.byVoter[address]
	if b == nil || !voter.Flags.Has(frame.Ready) && !voter.Inhibited {
		return
	}
	wasStanding, wasKnown := b.standing, b.known
	b.known = true
	switch on := address.IsDetector() && voter.Flags.Has(frame.Alarm) && !voter.Flags.Has(frame.FlareMonitor) && !voter.Inhibited; {
	case on && !wasStanding:
		b.stand()
		b.fresh = true
		b.cast = b.cast || !wasKnown // the hub may have cast it just before it stopped, and not have stored that
	case !on && wasStanding && b.fresh && !voter.Inhibited:
		b.linger()
	case !on && wasStanding:
		b.withdraw()
	case !on && !wasKnown:
		b.rounds = max(b.rounds, precautionRounds) // the card may hold a vote that never reached this hub's disk
	default:
		return
	}
	if b.standing != wasStanding {
		v.effects.Emit(effect.Save{Within: b.saveDelay(now)})
	}
	v.wake(now, b.relay.card)
}

// Overhear takes a message that the hub has routed to a device on another's behalf.
func (v *Votes) Overhear(now bus.Time, packet messages.Packet) {
	if packet.To.Class() != messages.ClassRelay {
		return
	}
	for _, c := range v.cards {
		if !packet.To.Reaches(c.address) {
			continue
		}
		switch m := packet.Message.(type) {
		case messages.CamThresh:
			c.settingsAt = now + settingsDelay
			v.wake(c.settingsAt, c)
		case messages.SetRelay:
			if m.Relay < messages.Relays {
				c.relays[m.Relay].forced = m.Action != messages.RelayOff
			}
		}
	}
}

// Restore casts the standing votes again at a card that has begun to answer,
// since it may have lost power or been replaced. It does nothing for another device.
func (v *Votes) Restore(now bus.Time, address messages.Address) {
	if c := v.find(address); c != nil {
		c.settingsAt, c.contactsAt = now, now
		c.recast(voteCopies)
		v.wake(now, c)
	}
}

// Activate starts the sending, when the hub has gone active.
func (v *Votes) Activate(now bus.Time) {
	for _, c := range v.cards {
		c.wakeAt = bus.Never // a reset of the hub has cancelled the timers
		v.Restore(now, c.address)
	}
	v.timers.Set(timer.Timer{At: now + voteRefresh, Kind: timer.RefreshVotes})
}

// HoldUntil sends nothing before a time, by which every voter will have been heard afresh.
func (v *Votes) HoldUntil(at bus.Time) { v.heldUntil = at }

// Refresh handles [timer.RefreshVotes].
func (v *Votes) Refresh(now bus.Time) {
	v.timers.Set(timer.Timer{At: now + voteRefresh, Kind: timer.RefreshVotes})
	for _, c := range v.cards {
		if c.dropUnrouted(now) {
			v.effects.Emit(effect.Save{Within: chatterSave})
		}
		for i := range c.relays {
			c.relays[i].repeatWithdrawals(now)
		}
		if now >= c.refreshAt {
			c.refreshAt = now + time.Duration(c.recast(1))*refreshRoom
		}
	}
	v.cards = slices.DeleteFunc(v.cards, func(c *card) bool { return c.pending == nil && c.isUnused() })
	v.wakeAll(now)
}

// ForgetCard drops the withdrawals that are owed to a card which no route names any more.
func (v *Votes) ForgetCard(address messages.Address) {
	v.cards = slices.DeleteFunc(v.cards, func(c *card) bool { return c.address == address })
}
