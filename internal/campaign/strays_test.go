package campaign

import (
	"slices"
	"time"

	"github.com/comm485/comm485/internal/extension"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
)

// strayFrame has a camera follow its next STATUS with a frame that only a
// display may send. The model is not told, since nothing may come of it.
func (r *run) strayFrame(time.Duration) {
	if r.master.reading != nil { // It would obey.
		return
	}
	m, victim := pick(r.random, r.cameras), pick(r.random, r.cameras).Name()
	stray := pick(r.random, []messages.Message{
		messages.Disconnect,
		messages.OperatorAck{{Device: victim, Status: messages.AlarmNotAck}, {Device: victim, Status: messages.Failure}},
		messages.Suppress{Device: victim, Status: messages.Normal | messages.Inhibited},
		extension.ForgetDevice(victim),
	})
	m.tap.tamper = func(port int, p messages.Packet) []byte {
		if p.Message != messages.StatusReply {
			return nil
		}
		r.note("%v sends a stray %v", p.From, stray)
		extra := testkit.Wire(p.Flags, messages.MasterHub, p.From, stray)
		m.tap.ports[port].sent.add(r.Now(), extra)
		return slices.Concat(must(p.AppendWire(nil)), extra)
	}
}
