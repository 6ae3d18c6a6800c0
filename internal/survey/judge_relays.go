package survey

import (
	"time"

	"github.com/comm485/comm485/messages"
)

const (
	// relayDelay is how long a card is given to act on a vote.
	relayDelay = 5 * time.Millisecond
	maxVoters  = 256
	// A watchdog time between these two confirms the assumed one.
	watchdogLeast, watchdogMost = 4 * time.Second, 6 * time.Second
)

// relays compares the votes that others cast with the coils that a card reports in CAM_INFO.
type relays struct {
	ledger
	cards map[place]*card
}

type card struct {
	settings *messages.CamThresh
	votedAt  time.Time
	relays   [messages.Relays]relay
	watchdog watchdog
}

type relay struct {
	// votes has each voter's last vote.
	votes map[messages.Address]bool
	// counted is set once the relay was seen off with one vote too few, which rules out votes from before the capture.
	counted bool
	// tripped is set while the relay was last seen on, with enough votes.
	tripped bool
}

type watchdog struct {
	hub      messages.Address
	relay    uint8
	polledAt time.Time
	// resting is the coil's state while the card is polled, if known is set.
	resting, known bool
	// heldFor is the longest that the present silence has lasted with the coil at rest.
	heldFor time.Duration
}

func newRelays(l ledger) relays { return relays{l, map[place]*card{}} }

func (r relays) see(f heard) {
	if f.To.Class() == messages.ClassRelay {
		r.seeRequest(f, entry(r.cards, f.receiver()))
	}
	if f.Sent || f.From.Class() != messages.ClassRelay {
		return
	}
	switch c := entry(r.cards, f.sender()); m := f.Message.(type) {
	case messages.CamThresh:
		c.settings = &m
	case messages.CamInfo:
		r.judgeWatchdog(f, &c.watchdog, m.Relays())
		for i, energised := range m.Relays() {
			isWatchdog := c.watchdog.hub != 0 && int(c.watchdog.relay) == i
			if c.settings == nil || isWatchdog || f.Start.Sub(c.votedAt) < relayDelay {
				continue
			}
			kind, threshold := byte(c.settings.Values[i/4]>>(i%4*8)), byte(c.settings.Values[4+i/4]>>(i%4*8))
			if inverted := kind&0x80 != 0; messages.RelayMode(kind&0x7F) == messages.Switch {
				r.judgeVotes(f, i, &c.relays[i], int(threshold), energised != inverted)
			}
		}
	}
}

func (r relays) seeRequest(f heard, c *card) {
	vote, isVote := f.Message.(messages.SetRelay)
	switch {
	case f.kind == messages.TypeResetDevice, f.kind == messages.TypeCamThresh:
		*c = card{}
	case !isVote || vote.Relay >= messages.Relays:
	case vote.Action == messages.RelayWatchdog:
		c.watchdog = watchdog{hub: f.From, relay: vote.Relay}
	case len(c.relays[vote.Relay].votes) < maxVoters:
		relay := &c.relays[vote.Relay]
		if relay.votes == nil {
			relay.votes = map[messages.Address]bool{}
		}
		relay.votes[vote.Voter], c.votedAt = vote.Action == messages.RelayOn, f.End
	}
	if f.From == c.watchdog.hub {
		c.watchdog.polledAt, c.watchdog.heldFor = f.End, 0
	}
}

func (r relays) judgeVotes(f heard, number int, relay *relay, threshold int, on bool) {
	standing := 0
	for _, vote := range relay.votes {
		if vote {
			standing++
		}
	}
	withdrawn := len(relay.votes) - standing
	state := map[bool]string{true: "on", false: "off"}[on]
	switch {
	case threshold == 0 && relay.counted && standing == 1 && withdrawn == 0:
		r.note(itemRelayZero, verdictIf(on), f.From, f.body, "relay %d was off with no vote, and is %s with one", number+1, state)
	case relay.tripped && relay.counted && standing < threshold && withdrawn < threshold:
		// A card that needs as many votes to turn a relay off as on (§4.2.34) would still have it on.
		r.note(itemRelayVotes, verdictIf(!on), f.From, f.body, "relay %d needs %d votes, and is %s when withdrawals leave %d", number+1, threshold, state, standing)
	}
	relay.counted = relay.counted || !on && standing == max(threshold, 1)-1
	relay.tripped = on && standing >= threshold
	if relay.tripped {
		// Only the withdrawals from now on count towards turning it off.
		for voter, vote := range relay.votes {
			if !vote {
				delete(relay.votes, voter)
			}
		}
	}
}

func (r relays) judgeWatchdog(f heard, w *watchdog, coils messages.RelayInfo) {
	silence := f.Start.Sub(w.polledAt)
	switch {
	case w.hub == 0 || f.Start.IsZero():
	case !w.known:
		w.resting, w.known = coils[w.relay], silence < time.Second
	case coils[w.relay] == w.resting:
		w.heldFor = silence
		if silence > watchdogMost {
			r.note(itemWatchdog, Contradicted, f.From, f.body, "the relay has not tripped after %v", rounded(silence))
		}
	case w.heldFor == 0: // It may have tripped in an earlier silence.
	case silence < watchdogLeast:
		r.note(itemWatchdog, Contradicted, f.From, f.body, "the relay has tripped within %v", rounded(silence))
	case w.heldFor >= watchdogLeast && silence <= watchdogMost:
		r.note(itemWatchdog, Confirmed, f.From, f.body, "the relay tripped between %v and %v", rounded(w.heldFor), rounded(silence))
	}
}
