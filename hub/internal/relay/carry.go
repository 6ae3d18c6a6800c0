package relay

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
)

// A restart casts each vote again and withdraws every other as a precaution, which on some cards fires a pulse. The member of a dual
// hub that has the other's latest state need not: it goes on from where each ballot stands.

// CarriedCard is a relay card, as it passes to the other member of a dual hub.
type CarriedCard struct {
	Card messages.Address
	// Settings counts only if HasSettings is set.
	Settings                          [messages.Relays]messages.RelayConfig
	HasSettings, ShowsContacts, Lossy bool
	Disclosure                        disclosure
	Relays                            [messages.Relays]CarriedRelay
}

// CarriedRelay is one relay of a [CarriedCard].
type CarriedRelay struct {
	Met, Forced, Chosen bool
	Tries               int
}

// Progress is how far the sending of one [Vote] has come.
type Progress struct {
	Known, Fresh, Spent, Cast, LastWasOn, LeftOver, Unrouted, Repeats bool
	BriefAmong, Ons, Rounds                                           int
}

// Carry returns the cards, and the progress of each vote of Snapshot, in the same order.
func (v *Votes) Carry(now bus.Time) (cards []CarriedCard, progress []Progress) {
	for _, c := range v.cards {
		carried := CarriedCard{Card: c.address, HasSettings: c.settings != nil, ShowsContacts: c.showsContacts, Lossy: now < c.lossyUntil, Disclosure: c.disclosure}
		if c.settings != nil {
			carried.Settings = c.settings.Relays
		}
		for i := range c.relays {
			r := &c.relays[i]
			carried.Relays[i] = CarriedRelay{Met: r.met, Forced: r.forced, Chosen: r.chosen, Tries: r.tries}
			for _, b := range r.ballots {
				progress = append(progress, Progress{
					Known: b.known, Fresh: b.fresh, Spent: b.spent, Cast: b.cast, LastWasOn: b.lastWasOn, LeftOver: b.leftOver,
					Unrouted: b.unroutedAt != bus.Never, Repeats: b.repeatAt != 0, BriefAmong: b.briefAmong, Ons: b.ons, Rounds: b.rounds,
				})
			}
		}
		cards = append(cards, carried)
	}
	return cards, progress
}

// Resume takes the place of Load, where each vote has its progress. Route must follow.
func (v *Votes) Resume(now bus.Time, cards []CarriedCard, votes []Vote, progress []Progress) {
	for i, vote := range votes {
		b, p := v.relayOf(vote.Route).ballotOf(vote.Voter), progress[i]
		b.standing, b.known, b.fresh, b.spent, b.cast, b.lastWasOn, b.leftOver = vote.Standing, p.Known, p.Fresh, p.Spent, p.Cast, p.LastWasOn, p.LeftOver
		b.briefAmong, b.ons, b.rounds = p.BriefAmong, p.Ons, p.Rounds
		if p.Repeats {
			b.repeatAt = now + withdrawalRepeat
		}
		if p.Unrouted {
			b.unroutedAt = now
		} else {
			v.byVoter[vote.Voter] = b
		}
	}
	for _, carried := range cards {
		if c := v.find(carried.Card); c != nil {
			c.resume(now, carried)
		}
	}
}

func (c *card) resume(now bus.Time, carried CarriedCard) {
	c.showsContacts, c.disclosure = carried.ShowsContacts, carried.Disclosure
	if carried.HasSettings {
		c.settings = &messages.RelaySettings{Relays: carried.Settings}
	}
	if carried.Lossy {
		c.lossyUntil = now + lossMemory
	}
	for i, r := range carried.Relays {
		c.relays[i].met, c.relays[i].forced, c.relays[i].chosen, c.relays[i].tries = r.Met, r.Forced, r.Chosen, r.Tries
	}
}
