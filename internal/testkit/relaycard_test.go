package testkit_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
)

// exchange gives the card a frame body in hexadecimal, and returns its reply as it goes on the wire.
func exchange(card *testkit.RelayCard, out *testkit.Output, body string) []byte {
	out.Sent = nil
	card.Receive(0, 0, testkit.Framed(testkit.Healthy, body))
	if card.Deadline() != bus.Never {
		card.Tick(card.Deadline())
	}
	return out.Sent
}

func TestRelayCardCountsVotesUnderEachReading(t *testing.T) {
	for _, c := range []struct {
		name  string
		card  testkit.RelayCard
		setup testkit.RelaySetup
		// votes has a capital for a voter's on vote, a small letter for its off vote, and "!" for a power cut.
		// want has under each the first letter of what the relay does.
		votes, want string
	}{
		{"a set", testkit.RelayCard{}, testkit.RelaySetup{Threshold: 2}, "AABcdaC!B", "..t..rtr."},
		{"off votes", testkit.RelayCard{Counting: testkit.CountsOffVotes}, testkit.RelaySetup{Threshold: 2}, "AaBAaaAcdAB", "...t....r.t"},
		{"one pulse", testkit.RelayCard{}, testkit.RelaySetup{Pulse: time.Second}, "AABabA", "p....p"},
		{"repeated pulses", testkit.RelayCard{RepeatsPulse: true}, testkit.RelaySetup{Threshold: 2, Pulse: time.Second}, "AABBaB", "..pp.."},
	} {
		card, out, got := &c.card, &testkit.Output{}, ""
		card.Address, card.Relays[2] = 0x7001, c.setup
		card.Start(0, out)
		for _, vote := range c.votes {
			card.Records = nil
			if vote == '!' {
				card.Start(0, out)
			} else {
				action := map[bool]string{true: "80", false: "00"}[vote < 'a']
				assert.Empty(t, exchange(card, out, fmt.Sprintf("0170 0160 3500 02%s %02x10", action, vote&0x1F)))
			}
			if len(card.Records) == 0 {
				got += "."
			} else {
				got += card.Records[0].Did.String()[:1]
			}
		}
		assert.Equal(t, c.want, got, c.name)
	}
}

func TestRelayCardAnswers(t *testing.T) {
	card, out := &testkit.RelayCard{Address: 0x7123, AcksVotes: true}, &testkit.Output{}
	card.Relays[5] = testkit.RelaySetup{Threshold: 3, Pulse: 1500 * time.Millisecond}
	card.Start(0, out)
	none := func(values int) string { return strings.Repeat("00000000", values) }
	settings := "0160 2371 2100 2371 2301" + none(1) + "00010000" + none(3) + "00030000" + none(3) + "008F0000" + none(10)
	assert.Equal(t, testkit.Framed(testkit.Healthy, settings), exchange(card, out, "2371 0160 2000"))
	ack := testkit.Wire(testkit.Healthy, messages.MasterHub, 0x7123, messages.Ack{Of: messages.TypeSetRelay})
	assert.Equal(t, ack, exchange(card, out, "2371 0160 3500 0080 0110"))
	card.HidesSettings = true
	card.Start(0, out)
	assert.Empty(t, exchange(card, out, "2371 0160 2000"))
}
