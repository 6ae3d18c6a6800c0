package self_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/messages"
)

var intervals = self.Intervals{Poll: time.Second, Rescan: time.Minute}

func TestOnlyAddress6001IsTheMaster(t *testing.T) {
	master, slave := self.New(0x6001, intervals, 1).Role(), self.New(0x6002, intervals, 1).Role()
	assert.Equal(t, "master slave", fmt.Sprint(master, slave))
	assert.True(t, master.OwnsStatus() && !master.HasParent())
	assert.True(t, slave.HasParent() && !slave.OwnsStatus())
}

func TestPhaseDecidesTheActiveFlagAndTheRightToTransmit(t *testing.T) {
	for _, c := range []struct {
		phase     self.Phase
		flags     frame.Flags
		transmits bool
	}{{self.Dormant, 0x01, false}, {self.Discovering, 0x01, true}, {self.Active, 0x05, true}, {self.Orphaned, 0x05, true}} {
		s := self.New(0x6002, intervals, 1)
		s.Enter(c.phase)
		assert.Equal(t, c.transmits, s.MayTransmit(), c.phase)
		assert.Equal(t, messages.Packet{Flags: c.flags, To: 0x1201, From: 0x6002, Message: messages.URFound}, s.Packet(0x1201, messages.URFound), c.phase)
		assert.Equal(t, frame.Flags(0x01), s.LocalPacket(0x1201, messages.URFound).Flags, c.phase)
	}
}

func TestPowerOnKeepsOnlyTheAddressAndTheRandomSequence(t *testing.T) {
	s, uncycled := self.New(0x6002, intervals, 7), self.New(0x6002, intervals, 7)
	assert.Equal(t, uncycled.Jitter(time.Hour), s.Jitter(time.Hour))
	s.SetAddress(0x6003)
	s.SetParent(0x6001)
	s.Enter(self.Active)
	s.Warnings().Raise(messages.WarnStorage)
	assert.Equal(t, frame.Flags(0x0D), s.Flags())
	assert.True(t, s.IsSelfOrParent(0x6001))

	s.PowerOn()
	assert.Equal(t, frame.Flags(0x01), s.Flags())
	assert.False(t, s.IsSelfOrParent(0x6001))
	assert.True(t, s.IsSelfOrParent(0x6003))
	assert.Equal(t, uncycled.Jitter(time.Hour), s.Jitter(time.Hour))
}

func TestSlowRescanIsAtLeastThirtySeconds(t *testing.T) {
	assert.Equal(t, 30*time.Second, self.Intervals{Rescan: time.Second}.SlowRescan())
	assert.Equal(t, time.Minute, intervals.SlowRescan())
	assert.False(t, self.Intervals{Rescan: -1}.Rescans())
}
