package bus_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
)

const ms = time.Millisecond

func feed(line *bus.Line, now bus.Time, data []byte) {
	for len(data) > 0 {
		n, _ := line.Feed(now, data)
		data = data[n:]
	}
}

func TestTimeoutsFollowTheBaudRate(t *testing.T) {
	assert.Equal(t, 190972*time.Nanosecond, bus.Timing{}.ByteTime())
	assert.Equal(t, 50*ms, bus.Timing{}.ReplyTimeout(0))
	assert.Equal(t, 300*ms, bus.Timing{Baud: 9600}.ReplyTimeout(0))
	assert.Equal(t, 30*ms, bus.Timing{Baud: 115200, Latency: 10 * ms}.Gap())
	assert.ErrorContains(t, bus.Timing{Baud: 300}.Check(), "1200 to")
}

func TestReplyThatBeganInTimeIsAwaitedToItsEnd(t *testing.T) {
	line := bus.NewLine(&testkit.Output{}, 0, bus.Timing{})
	reply := testkit.Wire(testkit.Healthy, 0x3001, 0x1201, messages.StatusReply)
	feed(line, 49*ms, reply[:6])
	assert.InDelta(t, 69*ms, line.ReplyDeadline(0x3001, 50*ms), float64(time.Microsecond))
	assert.Equal(t, 50*ms, line.ReplyDeadline(0x3002, 50*ms), "it is for another")
}

func TestLineThatNeverFallsSilentCountsAsClear(t *testing.T) {
	line, now := bus.NewLine(&testkit.Output{}, 0, bus.Timing{}), bus.Time(0)
	for ; now < time.Second; now += ms {
		feed(line, now, []byte{0x55})
	}
	assert.Less(t, line.ClearAt(), now)
}

func TestCallerTakesOnlyTheReplyToItsRequest(t *testing.T) {
	caller := bus.NewCaller(bus.NewLine(&testkit.Output{}, 0, bus.Timing{}), messages.Packet{From: 0x3001})
	var outcomes []error
	caller.Add(bus.Call{To: 0x1201, Message: messages.CamInfoRequest, Done: func(_ messages.Packet, err error) { outcomes = append(outcomes, err) }})
	caller.Tick(0)
	refusal := messages.Nak{Of: messages.TypeCamInfoRequest}
	caller.Hear(messages.Packet{To: 0x3001, From: 0x1202, Message: refusal})
	caller.Hear(messages.Packet{To: 0x3001, From: 0x1201, Message: messages.StatusReply})
	require.Empty(t, outcomes)
	caller.Hear(messages.Packet{To: 0x3001, From: 0x1201, Message: refusal})
	require.Len(t, outcomes, 1)
	assert.ErrorIs(t, outcomes[0], bus.ErrRefused)
}
