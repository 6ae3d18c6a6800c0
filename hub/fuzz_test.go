package hub_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
)

// FuzzFramesOnEveryLine sends arbitrary bodies in valid frames to hubs and devices. Each
// input is a series of: a line, flags, a length, and so many bytes.
func FuzzFramesOnEveryLine(f *testing.F) {
	for kind := range byte(0x38) {
		f.Add([]byte{0, 5, 8, 0x01, 0x60, 0x01, 0x30, kind, 0, 1, 0, 2, 5, 10, 0x01, 0x12, 0x02, 0x60, kind, 0, 1, 0, 0, 0, 1, 5, 6, 0x02, 0x60, 0x01, 0x60, kind, 0})
	}
	f.Fuzz(func(t *testing.T, script []byte) {
		r := newRigWith(t, 1, hub.Config{PollInterval: 500 * ms})
		slave := r.slave(0x6002, r.master.Port(1))
		r.camera(0x1201, slave.Port(1))
		r.join(slave.Port(1), r.AddRelayCard(0x7001).Port(0))
		r.join(slave.Port(1), r.AddSwitcher(0x5001).Port(0))
		peers := []*testkit.Peer{r.peer(0, r.master.Port(0)), r.peer(0, r.master.Port(1)), r.peer(0, slave.Port(1))}
		r.start()
		for frames := 0; len(script) > 3 && frames < 32; frames++ {
			length := min(int(script[2]), len(script)-3)
			wire, _ := frame.Append(nil, frame.Frame{Flags: frame.Flags(script[1] & 0x7D), Body: script[3:][:length]})
			peers[script[0]%3].Send(wire)
			r.Run(60 * ms)
			script = script[3+length:]
		}
		r.Run(2 * second)
		assert.Equal(t, messages.MasterHub, r.master.Address())
	})
}
