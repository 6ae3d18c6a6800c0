package discovery

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

func TestRNDMatchesASeparateImplementation(t *testing.T) {
	for seed, want := range map[uint32][]uint32{
		0x1201: {
			13, 18, 7, 2, 16, 15, 13, 5, 0, 0, 29, 17, 23, 17, 0, 27, 28, 16, 1, 18, 25, 5, 7, 31, 30, 14, 10, 21, 14, 31,
			7, 30, 11, 29, 5, 8, 24, 7, 21, 27, 28, 29, 27, 12, 3, 20, 21, 16, 13, 30, 31, 17, 11, 16, 23, 23, 21, 3, 14, 4,
		},
		0x6002: {
			15, 27, 13, 14, 15, 2, 25, 29, 8, 3, 6, 6, 13, 17, 12, 8, 30, 26, 5, 0, 22, 30, 23, 26, 25, 28, 30, 2, 17, 5,
			20, 4, 19, 15, 28, 11, 27, 29, 23, 21, 29, 0, 7, 14, 27, 12, 24, 1, 31, 26, 31, 31, 22, 20, 11, 5, 31, 27, 25, 28,
		},
	} {
		r, got := newRND(seed), make([]uint32, len(want))
		for i := range got {
			got[i] = r.below(32)
		}
		assert.Equal(t, want, got)
	}
}

func TestResponderAnswersUntilFoundOnEachPort(t *testing.T) {
	r := NewResponder(0x1201, 2, rand.New(rand.NewPCG(1, 1)))
	hear := func(now bus.Time, port int, to messages.Address, m messages.Message) (messages.Message, time.Duration) {
		answer, slot, _ := r.Hear(now, port, bus.Timing{}, messages.Packet{To: to, From: 0x6001, Message: m})
		return answer, slot
	}
	answers := func(now bus.Time, port int) bool {
		answer, _ := hear(now, port, messages.Everyone, messages.RUThere)
		return answer == messages.StatusReply
	}
	_, slot := hear(0, 0, messages.Everyone, messages.RUThere)
	assert.Equal(t, (5+13*5)*time.Millisecond, slot)

	first, _ := hear(0, 0, 0x1201, messages.URFound)
	assert.NotEqual(t, messages.Ack{Of: messages.TypeURFound}, first, "a signature is never zero")
	assert.False(t, answers(0, 0))
	assert.True(t, answers(0, 1))
	second, _ := hear(0, 1, 0x1201, messages.URFound)
	assert.Equal(t, first, second)

	hear(0, 1, messages.Everyone, messages.ControllerReset)
	assert.True(t, answers(0, 1))
	hear(10*time.Second, 0, 0x1201, messages.StatusRequest)
	assert.False(t, answers(24*time.Second, 0))
	assert.True(t, answers(25*time.Second, 0))
}

func runScan(s *Scan, garbled func(pass int) bool) (sent []messages.Signal) {
	for pass := 0; !s.Done(); {
		_, message := s.Next()
		sent = append(sent, message)
		if message == messages.RUThere {
			pass++
		}
		s.Step(messages.Packet{}, garbled(pass))
	}
	return sent
}

func TestScanEndsAfterThreeEmptyPasses(t *testing.T) {
	reset, ask := messages.ControllerReset, messages.RUThere
	assert.Equal(t, []messages.Signal{reset, reset, reset, ask, ask, ask}, runScan(NewScan(), func(int) bool { return false }))
	assert.Len(t, runScan(NewScan(), func(pass int) bool { return pass == 3 }), 3+6, "a garbled pass is not empty")
	assert.Equal(t, []messages.Signal{ask}, runScan(NewRescan(), func(int) bool { return false }))
}

func TestScanGivesUpOnABabblingLine(t *testing.T) {
	s := NewScan()
	require.Len(t, runScan(s, func(int) bool { return true }), 3+8)
	assert.True(t, s.GaveUp())
}

func TestAlarmInADiscoveryReplyIsKept(t *testing.T) {
	s := NewRescan()
	s.Next()
	s.Hear(messages.Packet{From: 0x1201, Flags: frame.Ready | frame.Alarm})
	s.Step(messages.Packet{}, false)
	finding, _ := s.Step(messages.Packet{Flags: frame.Ready, Message: messages.Ack{Of: messages.TypeURFound, Info: 7}}, false)
	assert.Equal(t, Finding{Device: 0x1201, Flags: frame.Ready | frame.Alarm}, finding)
}
