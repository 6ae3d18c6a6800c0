package site

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/relay"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/hub/internal/status"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
)

// stateBytes is the layout that docs/formats.md gives: a lost flag, one device, one vote and one forgotten address.
var stateBytes = testkit.Hex("01 01 01000000 01000000 01000000  0112 0260 05  0112 0170 03 03  7717")

func TestStateHasTheDocumentedLayout(t *testing.T) {
	state := State{
		Devices:   []Device{{Address: 0x1201, Parent: 0x6002, Stored: status.Stored{Failed: true, AlarmAcked: true}}},
		Votes:     []relay.Vote{{Voter: 0x1201, Route: devlist.RelayRoute{Card: 0x7001, Relay: 3}, Standing: true, Spent: true}},
		Forgotten: []messages.Address{0x1777}, Lost: true,
	}
	assert.Equal(t, stateBytes, state.encode())
	parsed, err := parseState(stateBytes)
	require.NoError(t, err)
	assert.Equal(t, state, parsed)
}

func FuzzState(f *testing.F) {
	f.Add(stateBytes)
	f.Add(testkit.Hex("01 00 ffffffff ffffffff ffffffff"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if state, err := parseState(data); err == nil {
			again, err := parseState(state.encode())
			require.NoError(t, err)
			require.Equal(t, state, again)
		}
	})
}

func open(memory bus.Records) (*Store, *testkit.Output, *effect.Queue) {
	out, effects := &testkit.Output{}, &effect.Queue{}
	s := Open(self.New(0x6001, self.Intervals{}, 1), effects, out, memory)
	s.Reset()
	return s, out, effects
}

func TestWritesAreBoundedWhateverChanges(t *testing.T) {
	s, out, _ := open(bus.Records{})
	writes := 0
	for now := time.Duration(0); now < time.Hour; now += 10 * time.Millisecond {
		s.SaveWithin(now, 0)
		if now >= s.SaveDue() {
			writes++
			s.Save(now, State{Forgotten: []messages.Address{messages.Address(writes)}})
			out.Work(now)
		}
	}
	assert.InDelta(t, 60+1800, writes, 1)
}

func TestListAndStateAreWrittenInOneStep(t *testing.T) {
	memory := bus.Records{}
	s, out, effects := open(memory)
	data, err := devlist.New(0, devlist.Device{Address: 0x1201, Inhibited: true}).Bytes()
	require.NoError(t, err)
	require.NoError(t, s.StoreList(data, func(stored bool) {
		assert.True(t, stored)
		assert.Equal(t, bus.Records{"device-list": data, "inhibits": {0x01, 0x12}, "state": State{}.encode()}, memory)
	}))
	assert.Equal(t, []effect.Effect{effect.ListReceived{}}, effects.Take())
	s.WriteLists(0, State{})
	assert.False(t, s.Inhibited(0x1201), "nothing takes effect before it is on the disk")
	out.Work(0)
	assert.True(t, s.Inhibited(0x1201))
}

func TestMemoryOfTheFirstReleaseIsNoLoss(t *testing.T) {
	s, _, _ := open(bus.Records{"inhibits": {0x01, 0x12}})
	assert.Equal(t, State{}, s.LoadState(0))
	assert.False(t, s.StateLost())
	assert.True(t, s.Inhibited(0x1201))
}
