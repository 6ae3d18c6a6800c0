package campaign

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
)

// forges reports whether damaged bytes decode as a frame other than the one that was sent.
func forges(decoder *frame.Decoder, sent frame.Frame, wire []byte) bool {
	for len(wire) > 0 {
		n, event := decoder.Feed(0, wire)
		if got := decoder.Frame(); event == frame.Complete && (got.Flags != sent.Flags || !bytes.Equal(got.Body, sent.Body)) {
			return true
		}
		wire = wire[n:]
	}
	return false
}

// TestHowOftenNoisePassesTheCRC logs the figures of docs/reliability.md.
func TestHowOftenNoisePassesTheCRC(t *testing.T) {
	changes := messages.HubChanges{Total: 1, Entries: []messages.ListEntry{{Device: 0x1201, Parent: 0x6002, Flags: testkit.Healthy | frame.Alarm}}}
	for _, message := range []messages.Message{messages.StatusReply, changes, messages.DisplayAlert{{Device: 0x1201, Status: messages.AlarmNotAck}}} {
		packet := messages.Packet{Flags: testkit.Healthy, To: 0x6001, From: 0x1201, Message: message}
		sent, wire := frame.Frame{Flags: packet.Flags, Body: packet.AppendBody(nil)}, must(packet.AppendWire(nil))
		var decoder frame.Decoder
		damaged := slices.Clone(wire)
		passes := func(bits ...int) int {
			copy(damaged, wire)
			for _, bit := range bits {
				damaged[bit/8] ^= 1 << (bit % 8)
			}
			if forges(&decoder, sent, damaged) {
				return 1
			}
			return 0
		}
		var singles, doubles, pairs, bursts int
		for first := range 8 * len(wire) {
			singles += passes(first)
			for second := range first {
				doubles, pairs = doubles+passes(first, second), pairs+1
			}
		}
		const trials = 1_000_000
		random, burst := rand.New(rand.NewPCG(1, 1)), make([]int, 8)
		for range trials {
			for i := range burst {
				burst[i] = random.IntN(8 * len(wire))
			}
			bursts += passes(burst...)
		}
		t.Logf("%v, %d bytes: %d of %d two-bit errors pass, and %d in a million of eight bits", message.Type(), len(wire), doubles, pairs, bursts)
		assert.Zero(t, singles)
		assert.GreaterOrEqual(t, doubles, 8, "a bit of the last two bytes, and the same bit of the CRC")
		assert.Less(t, bursts, 100)
	}
}
