package relay

import (
	"errors"
	"slices"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/timer"
	"github.com/comm485/comm485/messages"
)

// disclosure is what has come of asking a card for its settings.
type disclosure uint8

const (
	unasked disclosure = iota
	// awaited is a card that has been asked, and has not answered yet.
	awaited
	// concluded is a card that has given its settings or refused them, or is taken not to know the request.
	concluded
)

// card is a relay card. It is sent one message at a time, so that they arrive in order.
type card struct {
	address messages.Address
	relays  [messages.Relays]relay

	// settings is nil until the card has given them.
	settings   *messages.RelaySettings
	disclosure disclosure
	// unanswered counts the requests for settings that got no reply in a row. After a few, the card is taken not to know the request.
	unanswered int
	// showsContacts is set once the card has answered CAM_INFO_REQUEST.
	showsContacts bool
	// settingsAt and contactsAt are when those are next read.
	settingsAt, contactsAt bus.Time
	// lossyUntil is how long the line to the card counts as one that loses frames.
	lossyUntil bus.Time

	// pending is the step whose request is under way, or nil. A step with no relay is a reading.
	pending *step
	// turn is the relay that wins a tie, so that a flood of votes for one delays no other for long.
	turn                      int
	freeAt, refreshAt, wakeAt bus.Time
}

func newCard(address messages.Address) *card {
	c := &card{address: address, wakeAt: bus.Never}
	for i := range c.relays {
		c.relays[i] = relay{card: c, index: uint8(i)}
	}
	return c
}

func (c *card) recast(copies int) (count int) {
	for i := range c.relays {
		count += c.relays[i].recast(copies)
	}
	return count
}

// dropUnrouted drops the ballots whose route has long gone and whose withdrawal has arrived, and reports whether there were any.
func (c *card) dropUnrouted(now bus.Time) (dropped bool) {
	for i := range c.relays {
		r := &c.relays[i]
		r.ballots = slices.DeleteFunc(r.ballots, func(b *ballot) bool {
			gone := b.rounds == 0 && b.repeatAt == 0 && now >= b.unroutedAt && (!b.cast || now >= b.unroutedAt+unroutedKept)
			dropped = dropped || gone
			return gone
		})
	}
	return dropped
}

func (c *card) isUnused() bool {
	return !slices.ContainsFunc(c.relays[:], func(r relay) bool { return len(r.ballots) > 0 })
}

// wake has a card's next step decided at a time. Even now means after all that happens at
// this instant, so that a list which ends one alarm and begins another is judged as a whole.
func (v *Votes) wake(at bus.Time, c *card) {
	at = max(at, v.heldUntil)
	if at < c.wakeAt && v.self.Active() {
		v.timers.Cancel(func(t timer.Timer) bool { return t.Kind == timer.SendVote && t.Device == c.address })
		c.wakeAt = at
		v.timers.Set(timer.Timer{At: at, Kind: timer.SendVote, Device: c.address})
	}
}

func (v *Votes) wakeAll(now bus.Time) {
	for _, c := range v.cards {
		v.wake(now, c)
	}
}

// SendNext handles [timer.SendVote].
func (v *Votes) SendNext(now bus.Time, address messages.Address) {
	c := v.find(address)
	if c == nil {
		return
	}
	c.wakeAt = bus.Never
	if c.pending != nil {
		return
	}
	alive := v.network.IsAlive(address)
	next := c.nextStep(alive)
	switch {
	case c.disclosure == unasked && alive:
		v.request(now, c, step{}, messages.CamThreshRequest, voteCopies)
	case c.disclosure == unasked:
	case next.urgency == tripping:
		v.take(now, c, next)
	case now < c.freeAt:
		v.wake(c.freeAt, c)
	case alive && now >= c.settingsAt:
		v.request(now, c, step{}, messages.CamThreshRequest, 1)
	case alive && now >= c.contactsAt:
		v.request(now, c, step{}, messages.CamInfoRequest, 1)
	case next.urgency != idle:
		v.take(now, c, next)
	case alive && c.settingsAt < now+voteRefresh:
		v.wake(c.settingsAt, c)
	}
}

// nextStep brings every relay up to date, and returns the most urgent of their steps.
func (c *card) nextStep(alive bool) (best step) {
	for i := range c.relays {
		r := &c.relays[(c.turn+i)%len(c.relays)]
		if !alive {
			for _, b := range r.ballots {
				b.endFreshness() // a brief alarm must not trip a relay long afterwards
			}
			r.chosen = false // an answer after the card's return would not show that a pulse's votes arrived
		}
		r.compare()
		r.choosePulseVotes()
		if next := r.next(alive); next.urgency > best.urgency {
			best = next
		}
	}
	return best
}

func (v *Votes) take(now bus.Time, c *card, s step) {
	c.turn = int(s.relay.index) + 1
	switch {
	case s.ballot != nil:
		s.relay.sending(s)
		vote := messages.SetRelay{Relay: s.relay.index, Voter: s.ballot.voter}
		if s.on {
			vote.Action = messages.RelayOn
		}
		v.request(now, c, s, vote, 1)
	case !c.showsContacts && s.urgency != tripping: // Only the contact shows whether a pulse got all its votes.
		v.request(now, c, s, messages.StatusRequest, checkAttempts(s))
	default:
		v.request(now, c, s, messages.CamInfoRequest, checkAttempts(s))
	}
}

// checkAttempts is one after withdrawals, where a lost check is a sign of a lossy line and
// earns another round. After the votes for a pulse it is more, since silence would fire another.
func checkAttempts(s step) int {
	if s.urgency == tripping {
		return voteCopies
	}
	return 1
}

func (v *Votes) request(now bus.Time, c *card, s step, message messages.Message, attempts int) {
	c.pending = &s
	request := effect.Request{To: c.address, Message: message, Attempts: attempts, Purpose: effect.Vote}
	if err := v.network.Send(now, request); err != nil {
		v.conclude(now, c, effect.Finished{Request: request, Err: err})
		v.wake(c.freeAt, c)
	}
}

// Finish takes the end of a request with the purpose [effect.Vote].
func (v *Votes) Finish(now bus.Time, outcome effect.Finished) {
	if c := v.find(outcome.To); c != nil && c.pending != nil {
		v.conclude(now, c, outcome)
		if errors.Is(outcome.Err, bus.ErrCanceled) {
			now = c.freeAt
		}
		v.wake(now, c)
	}
}

func (v *Votes) conclude(now bus.Time, c *card, outcome effect.Finished) {
	s, answered := *c.pending, outcome.Reply.Message != nil
	c.pending, c.freeAt = nil, now+voteGap
	if s.urgency == tripping && outcome.Message == messages.CamInfoRequest && !c.showsContacts && errors.Is(outcome.Err, bus.ErrNoReply) {
		v.request(now, c, s, messages.StatusRequest, checkAttempts(s)) // The card may not know CAM_INFO_REQUEST.
		return
	}
	// A card may ignore a request that it does not know, but no check.
	if !answered && s.ballot == nil && (s.relay != nil || c.answers(outcome.Message)) {
		c.lossyUntil = now + lossMemory
	}
	info, hasContacts := outcome.Reply.Message.(messages.CamInfo)
	switch {
	case outcome.Message == messages.CamThreshRequest:
		c.takeSettings(now, outcome.Reply.Message)
	case s.relay == nil:
		c.contactsAt = nextReading(now, answered || !c.showsContacts)
	case s.ballot != nil:
		if r := s.relay; r.unchecked && r.nextVote().urgency == idle {
			r.unchecked, c.contactsAt = false, now
		}
	case s.urgency != tripping:
		s.relay.endRound(now, answered, v.network.IsAlive(c.address))
	case s.relay.endTry(answered, hasContacts && !c.isOn(info, s.relay.index)):
		v.effects.Emit(effect.Save{Within: s.relay.ballots[0].saveDelay(now)})
	}
	if hasContacts {
		c.showsContacts, c.contactsAt = true, max(c.contactsAt, now+voteRefresh)
		for i := range c.relays {
			c.contactsAt = min(c.contactsAt, c.relays[i].seeContact(now, c.isOn(info, uint8(i))))
		}
	}
}

// answers reports whether the card has ever given what a reading asks for.
func (c *card) answers(reading messages.Message) bool {
	if reading == messages.CamThreshRequest {
		return c.settings != nil
	}
	return c.showsContacts
}

// nextReading returns when a reading is repeated: soon if it failed and is still needed.
func nextReading(now bus.Time, settled bool) bus.Time {
	if settled {
		return now + auditInterval
	}
	return now + voteRefresh
}

// takeSettings keeps the last known settings if the card has not given any.
func (c *card) takeSettings(now bus.Time, reply messages.Message) {
	c.unanswered++
	if reply != nil {
		c.unanswered = 0
	}
	settled := reply != nil || c.unanswered >= voteCopies
	c.disclosure, c.settingsAt = max(c.disclosure, awaited), nextReading(now, settled)
	if settled {
		c.disclosure = concluded
	}
	if thresh, ok := reply.(messages.CamThresh); ok {
		settings, _ := thresh.Settings() // with an error there are none
		if relays, ok := settings.(*messages.RelaySettings); ok {
			c.settings = relays
		}
	}
}

// isOn reports whether a relay is on, given which coils are energised (§4.2.25).
func (c *card) isOn(info messages.CamInfo, index uint8) bool {
	inverted := c.settings != nil && c.settings.Relays[index].Inverted
	return info.Status1&(1<<index) != 0 != inverted
}
