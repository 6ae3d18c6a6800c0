package relay_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/parttest"
	"github.com/comm485/comm485/hub/internal/relay"
	"github.com/comm485/comm485/messages"
)

// bench is the votes with a card that answers at once, and whose relay 1 needs two votes.
type bench struct {
	*parttest.Hub
	votes   *relay.Votes
	mode    messages.RelayMode
	away    bool
	waiting []effect.Request
	// hidesSettings has the card refuse CAMTHRESH_REQUEST.
	hidesSettings bool
	// contacts, if set, is the card's answer to CAM_INFO_REQUEST, and nil for none. Otherwise the card refuses that.
	contacts func() messages.Message
}

func (b *bench) IsAlive(messages.Address) bool { return !b.away }

func (b *bench) Send(_ bus.Time, request effect.Request) error {
	b.waiting = append(b.waiting, request)
	return nil
}

var (
	route   = devlist.RelayRoute{Card: 0x7001, Relay: 1}
	healthy = relay.Voter{Flags: parttest.Healthy}
	alarmed = relay.Voter{Flags: parttest.Alarmed}
)

func newBench(t *testing.T, stored ...relay.Vote) *bench {
	b := &bench{Hub: parttest.New(t, 0x6001), mode: messages.Switch}
	b.votes = relay.NewVotes(b.Self, b, b.Timers, b.Effects)
	b.votes.Load(stored)
	list := devlist.New(0, devlist.Device{Address: 0x1201, Relay: route}, devlist.Device{Address: 0x1202, Relay: route}, devlist.Device{Address: 0x1203, Relay: route})
	b.votes.Route(0, list, func(messages.Address) relay.Voter { return relay.Voter{} })
	return b
}

// run returns the votes that are sent until there is no more to do, as in "+1201 -1202".
func (b *bench) run() string {
	return b.runUntil("")
}

// runUntil is like run, but stops once the given vote has been sent.
func (b *bench) runUntil(last string) string {
	var sent []string
	for len(b.Timers.List()) > 0 && !slices.Contains(sent, last) {
		next := b.NextTimer()
		b.votes.SendNext(b.Now, next.Device)
		for _, request := range b.waiting {
			outcome := effect.Finished{Request: request}
			switch vote, isVote := request.Message.(messages.SetRelay); {
			case isVote && vote.Action == messages.RelayOn:
				sent = append(sent, fmt.Sprintf("+%X", uint16(vote.Voter)))
			case isVote:
				sent = append(sent, fmt.Sprintf("-%X", uint16(vote.Voter)))
			case b.away:
			case request.Message == messages.CamThreshRequest && !b.hidesSettings:
				outcome.Reply.Message = b.settings()
			case request.Message == messages.CamInfoRequest && b.contacts != nil:
				outcome.Reply.Message = b.contacts()
			default:
				outcome.Reply.Message = messages.Nak{Of: request.Message.Type()}
			}
			if request.Message.Type().Role() == messages.Request && outcome.Reply.Message == nil {
				outcome.Err = bus.ErrNoReply
			}
			b.votes.Finish(b.Now, outcome)
		}
		b.waiting = nil
	}
	return strings.Join(slices.Compact(sent), " ")
}

func (b *bench) settings() messages.CamThresh {
	settings, _ := messages.DefaultSettings(0x7001).(*messages.RelaySettings)
	settings.Relays[0].Mode, settings.Relays[0].Votes = b.mode, 2
	return messages.EncodeSettings(settings)
}

func (b *bench) follow(voter messages.Address, state relay.Voter) string {
	b.votes.Follow(b.Now, voter, state)
	return b.run()
}

func TestWithdrawalsAreHeldWhileTheThresholdIsMetAndGoFirstOtherwise(t *testing.T) {
	b := newBench(t)
	assert.Equal(t, "+1201", b.follow(0x1201, alarmed))
	assert.Equal(t, "+1202 +1201 +1202 +1201 +1202 +1201", b.follow(0x1202, alarmed))
	assert.Equal(t, "+1203", b.follow(0x1203, alarmed))
	assert.Empty(t, b.follow(0x1201, healthy))
	assert.Equal(t, strings.Repeat("-1201 -1202 ", 5)+"+1203", b.follow(0x1202, healthy))
}

func TestFlareMonitorsAndInhibitedCamerasDoNotVoteAndADeadOneGoesOn(t *testing.T) {
	b := newBench(t)
	assert.Equal(t, "-1201", b.follow(0x1201, relay.Voter{Flags: parttest.Alarmed | frame.FlareMonitor}))
	assert.Empty(t, b.follow(0x1201, relay.Voter{Flags: parttest.Alarmed, Inhibited: true}))
	assert.Equal(t, "+1201", b.follow(0x1201, alarmed))
	assert.Empty(t, b.follow(0x1201, relay.Voter{}))
	assert.Contains(t, b.votes.Snapshot(), relay.Vote{Voter: 0x1201, Route: route, Standing: true})
	assert.Equal(t, "-1201", b.follow(0x1201, relay.Voter{Inhibited: true}))
}

func TestVoteBelowTheThresholdWaitsForAWithdrawalThatTheCardLacks(t *testing.T) {
	b := newBench(t)
	b.follow(0x1201, alarmed)
	b.away = true
	assert.Equal(t, "-1201", b.follow(0x1201, healthy))
	assert.Equal(t, "-1201", b.follow(0x1202, alarmed))
	assert.Contains(t, b.votes.Snapshot(), relay.Vote{Voter: 0x1201, Route: route, Owed: true})
	b.away = false
	b.votes.Restore(b.Now, 0x7001)
	assert.Equal(t, "-1201 +1202", b.run())
}

func TestStoredVoteWhoseRouteHasGoneIsWithdrawn(t *testing.T) {
	b := newBench(t, relay.Vote{Voter: 0x1299, Route: route, Standing: true}, relay.Vote{Voter: 0x1201, Route: route, Standing: true})
	assert.Equal(t, "-1299 +1201", b.run())
}

// The hub sends nothing while it starts, or while the card has yet to answer, so several brief alarms can wait at once.
func TestBriefAlarmsThatWaitAddUpOnlyIfTheyStoodTogether(t *testing.T) {
	apart := newBench(t)
	for _, voter := range []messages.Address{0x1201, 0x1202, 0x1203} {
		apart.votes.Follow(0, voter, alarmed)
		apart.votes.Follow(0, voter, healthy)
	}
	assert.NotContains(t, apart.run(), "+")

	thenAnother := newBench(t)
	for _, voter := range []messages.Address{0x1201, 0x1202} {
		thenAnother.votes.Follow(0, voter, alarmed)
		thenAnother.votes.Follow(0, voter, healthy)
	}
	assert.Equal(t, "-1201 -1202 -1201 -1202 -1201 -1202 -1201 -1202 -1201 -1202 +1203", thenAnother.follow(0x1203, alarmed))

	together := newBench(t)
	for _, state := range []relay.Voter{alarmed, healthy} {
		together.votes.Follow(0, 0x1201, state)
		together.votes.Follow(0, 0x1202, state)
	}
	assert.Contains(t, together.run(), "+1201 +1202")
}

func TestPulseGetsAnotherVoteIfOneIsWithdrawnHalfway(t *testing.T) {
	b := newBench(t)
	b.mode = messages.Pulse
	b.run()
	for _, voter := range []messages.Address{0x1201, 0x1202, 0x1203} {
		b.votes.Follow(b.Now, voter, alarmed)
	}
	assert.Equal(t, "+1201", b.runUntil("+1201"))
	b.votes.Follow(b.Now, 0x1201, relay.Voter{Flags: parttest.Alarmed, Inhibited: true})
	assert.Regexp(t, `^-1201 \+1202 \+1203`, b.run())
}

func TestPulseIsVotedAgainIfTheCardWasAwayBeforeItsCheck(t *testing.T) {
	b := newBench(t)
	b.mode = messages.Pulse
	b.follow(0x1201, alarmed)
	b.votes.Follow(b.Now, 0x1202, alarmed)
	assert.Equal(t, "+1201 +1202", b.runUntil("+1202"))
	b.away = true
	assert.Empty(t, b.run())
	b.away = false
	b.votes.Restore(b.Now, 0x7001)
	assert.Contains(t, b.run(), "+1201 +1202")
}

func TestBriefVoteForAPulseIsWithdrawnOnceItsCompanionIs(t *testing.T) {
	b := newBench(t)
	b.mode = messages.Pulse
	b.follow(0x1201, alarmed)
	b.votes.Follow(b.Now, 0x1202, alarmed)
	b.votes.Follow(b.Now, 0x1202, healthy)
	assert.Equal(t, "+1201 +1202", b.runUntil("+1202"))
	assert.Equal(t, strings.TrimSpace(strings.Repeat("-1201 -1202 ", 5)), b.follow(0x1201, healthy))
	assert.NotContains(t, b.follow(0x1203, alarmed), "+1202")
}

func TestFirstPulseAfterAStartIsCheckedByItsContact(t *testing.T) {
	for want, contacts := range map[string]messages.Message{"+1201 +1202 +1201 +1202": messages.CamInfo{}, "+1201 +1202": nil} {
		b := newBench(t)
		b.mode = messages.Pulse
		b.contacts = func() messages.Message {
			if contacts != nil {
				b.contacts = func() messages.Message { return messages.CamInfo{Status1: 1} } // the second try fires it
			}
			return contacts
		}
		b.votes.Follow(b.Now, 0x1201, alarmed)
		assert.Equal(t, want, b.follow(0x1202, alarmed))
	}
}

func TestRelayThatStaysOnGetsTheWithdrawalsOfTheCardsOtherVoters(t *testing.T) {
	b := newBench(t)
	elsewhere := devlist.RelayRoute{Card: 0x7001, Relay: 2}
	list := devlist.New(1, devlist.Device{Address: 0x1201, Relay: route}, devlist.Device{Address: 0x1209, Relay: elsewhere})
	b.votes.Route(b.Now, list, func(messages.Address) relay.Voter { return healthy })
	b.run()
	b.contacts = func() messages.Message { return messages.CamInfo{Status1: 1} }
	var sent string
	for range 2 {
		b.Now += time.Minute
		b.votes.Restore(b.Now, 0x7001)
		sent += b.runUntil("-1209")
	}
	assert.Regexp(t, `^-1201.*-1209$`, sent)
}

func TestSilentVotersPresentRouteIsNotWithdrawnWithItsOldOne(t *testing.T) {
	old := devlist.RelayRoute{Card: 0x7001, Relay: 2}
	b := newBench(t, relay.Vote{Voter: 0x1201, Route: old}, relay.Vote{Voter: 0x1201, Route: route})
	var relays []uint8
	for len(b.Timers.List()) > 0 {
		next := b.NextTimer()
		b.votes.SendNext(b.Now, next.Device)
		for _, request := range b.waiting {
			if vote, isVote := request.Message.(messages.SetRelay); isVote {
				relays = append(relays, vote.Relay)
			}
			b.votes.Finish(b.Now, effect.Finished{Request: request, Reply: messages.Packet{Message: b.settings()}})
		}
		b.waiting = nil
	}
	assert.Equal(t, []uint8{1, 1}, relays)
}

func TestPulseWhoseVoteEndsBeforeItsCheckHasBothVotesWithdrawn(t *testing.T) {
	b := newBench(t)
	b.mode = messages.Pulse
	b.follow(0x1201, alarmed)
	b.votes.Follow(b.Now, 0x1202, alarmed)
	assert.Equal(t, "+1201 +1202", b.runUntil("+1202"))
	assert.Equal(t, strings.Repeat("-1201 -1202 ", 5)+"+1202", b.follow(0x1201, healthy))
}

func TestVoteThatTheCardSurelyHasIsWithdrawnBeforeANewOneIsCast(t *testing.T) {
	var stored []relay.Vote
	for i := range messages.Address(6) {
		stored = append(stored, relay.Vote{Voter: 0x1301 + i, Route: route, Owed: true})
	}
	b := newBench(t, append(stored, relay.Vote{Voter: 0x1201, Route: route, Standing: true})...)
	b.hidesSettings = true
	b.votes.Follow(b.Now, 0x1201, healthy)
	b.votes.Follow(b.Now, 0x1202, alarmed)
	assert.Regexp(t, `^-1201 .*\+1202$`, b.runUntil("+1202"))
}
