package pingtest_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/parttest"
	"github.com/comm485/comm485/hub/internal/pingtest"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/messages"
)

const (
	camera  messages.Address = 0x1201
	display messages.Address = 0x3001
)

var onePing = messages.PingTestRequest{Device: camera, Port: 1, Pings: 1, Length: 1}

type fixture struct {
	*parttest.Hub
	tester *pingtest.Tester
}

func newFixture(t *testing.T) fixture {
	h := parttest.New(t, 0x6001)
	return fixture{h, pingtest.New(h.Self, h.Ports, h.Timers, h.Effects)}
}

// ping sends the next ping on port 1, and lets these bytes arrive in reply.
func (f fixture) ping(reply []byte) {
	f.Expect(1, port.Ping)
	f.tester.Send(f.Now, f.Devices)
	f.Feed(1, reply, func(event frame.Event) {
		if event != frame.Addressed {
			f.tester.Observe(f.Port(1), event)
		}
	})
	f.TimeOut(1)
	f.tester.EndPing(f.Now)
}

func (f fixture) results() (results []messages.PingTestResult) {
	for _, delivery := range parttest.Emitted[effect.Deliver](f.Hub) {
		results = append(results, delivery.Message.(messages.PingTestResult))
	}
	return results
}

func TestRepliesAreSortedIntoTheCountsOfTheResult(t *testing.T) {
	f := newFixture(t)
	wire := func(message messages.Message) []byte { return f.Wire(parttest.Packet(camera, 0x6001, message)) }
	data, _ := messages.PingRequest{Length: 1}.Reply()
	good, end := wire(data), uint16(6+len(data)) // positions count the header's six bytes
	badCRC := slices.Clone(good)
	badCRC[len(good)-1] ^= 0x40
	wrongData := slices.Clone(data)
	wrongData[1] ^= 0x40
	for name, c := range map[string]struct {
		reply     []byte
		counts    messages.PingCounts
		histogram []messages.Corruption
	}{
		"right":             {good, messages.PingCounts{OK: 2}, nil},
		"silence":           {nil, messages.PingCounts{NoReplies: 2}, nil},
		"another message":   {wire(messages.StatusReply), messages.PingCounts{NoReplies: 2}, nil},
		"stray bytes first": {slices.Concat([]byte{0xFF, 0xFF}, good), messages.PingCounts{OK: 2, Spurious: 4}, nil},
		"a false start":     {slices.Concat(good[:5], good), messages.PingCounts{OK: 2, Restarts: 2}, nil},
		"a wrong CRC":       {badCRC, messages.PingCounts{CRCErrors: 2}, []messages.Corruption{{Position: end, Count: 2}}},
		"wrong data":        {wire(wrongData), messages.PingCounts{CRCErrors: 2}, []messages.Corruption{{Position: 7, Count: 2}}},
		"short":             {wire(data[:3]), messages.PingCounts{Underflows: 2}, []messages.Corruption{{Position: 9, Count: 2}}},
		"long":              {wire(slices.Concat(data, data)), messages.PingCounts{Overflows: 2}, []messages.Corruption{{Position: end, Count: 2}}},
	} {
		request := onePing
		request.Pings = 2
		require.True(t, f.tester.Start(f.Now, display, request), name)
		f.ping(c.reply)
		assert.Empty(t, f.results(), name)
		f.ping(c.reply)
		assert.Equal(t, []messages.PingTestResult{{Test: request, Counts: c.counts, Histogram: c.histogram}}, f.results(), name)
		f.Expect(1, port.None)
	}
}

func TestImpossibleTestIsRefused(t *testing.T) {
	f := newFixture(t)
	f.Port(2).ChangeRole(0, port.Promote)
	for _, request := range []messages.PingTestRequest{
		{Device: camera, Pings: 129}, {Device: camera, Length: 65}, {Device: 0x1000}, {Device: camera, Port: 4}, {Device: camera, Port: 2},
	} {
		assert.False(t, f.tester.Start(0, display, request), request)
	}
	largest := messages.PingTestRequest{Device: camera, Pings: 128, Length: 64}
	f.Self.Enter(self.Discovering)
	assert.False(t, f.tester.Start(0, display, largest))
	f.Self.Enter(self.Active)
	assert.True(t, f.tester.Start(0, display, largest))

	assert.True(t, f.tester.Start(0, display, largest), "a repeat, after a lost ACK")
	assert.False(t, f.tester.Start(0, 0x3002, largest))
	assert.False(t, f.tester.Start(0, display, onePing))
	f.tester.CancelOn(1)
	assert.False(t, f.tester.Start(0, display, onePing))
	f.tester.CancelOn(0)
	assert.True(t, f.tester.Start(0, display, onePing))
}

func TestPingWaits50msOr250ms(t *testing.T) {
	for long, wait := range map[bool]time.Duration{false: 53 * time.Millisecond, true: 253 * time.Millisecond} {
		f, request := newFixture(t), onePing
		request.LongTimeout = long
		require.True(t, f.tester.Start(0, display, request))
		f.ping(nil)
		assert.Equal(t, wait, f.Now, "§2.4, after the 3 ms that the request takes")
	}
}

func TestUARTErrorsOfTheTestedPortAreCountedUpTo65535(t *testing.T) {
	for count, want := range map[int]uint16{3: 3, 70000: 65535} {
		f := newFixture(t)
		require.True(t, f.tester.Start(0, display, onePing))
		f.tester.FramingErrors(0, 5)
		f.tester.FramingErrors(1, count)
		f.ping(nil)
		assert.Equal(t, want, f.results()[0].Counts.UARTErrors)
	}
}

func TestResultIsSentTenTimesUnlessItsRequesterAcknowledges(t *testing.T) {
	for name, c := range map[string]struct {
		from   messages.Address
		of     messages.Type
		copies int
	}{
		"acknowledged":          {display, messages.TypePingTestResult, 1},
		"another display's ACK": {0x3002, messages.TypePingTestResult, 10},
		"another message's ACK": {display, messages.TypeDisplayAlert, 10},
	} {
		f := newFixture(t)
		require.True(t, f.tester.Start(0, display, onePing))
		f.ping(nil)
		f.tester.HandleAck(c.from, messages.Ack{Of: c.of})
		for len(f.Timers.List()) > 0 && f.Now < time.Minute {
			f.NextTimer()
			f.tester.Deliver(f.Now)
		}
		assert.Len(t, f.results(), c.copies, name)
	}
}
