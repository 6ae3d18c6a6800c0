package devices

import (
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/internal/steady"
	"github.com/comm485/comm485/messages"
)

// longestPollGap is the most time between two polls of a living device. As many polls as that keep it discovered.
const longestPollGap = 5 * time.Second

// steadyModel is a model whose polls a simulator may skip. Each of its exported methods that changes it calls
// [slave.changing] first.
type steadyModel interface {
	// ignoresPolls reports whether STATUS_REQUEST would now leave the model as it is.
	ignoresPolls() bool
}

func (c *Camera) ignoresPolls() bool    { return c.reported == c.latched && !c.releasePending }
func (r *RelayCard) ignoresPolls() bool { return r.watchdog.Hub == 0 }
func (s *Switcher) ignoresPolls() bool  { return true }

// attach lets a simulator skip the device's polls. No other driver can.
func (s *slave) attach(out bus.Output) {
	s.beforeChange = nil
	simulator, isSimulated := out.(steady.Simulator)
	if model, ok := s.model.(steadyModel); ok && isSimulated {
		s.beforeChange = simulator.AttachDevice(steadyDevice{s, model})
	}
}

// changing tells a simulator that the device is about to change.
func (s *slave) changing() {
	if s.beforeChange != nil {
		s.beforeChange()
	}
}

// steadyDevice is a device as a [steady.Device]. It is a separate type, so that those methods are not exported.
type steadyDevice struct {
	*slave
	steadyModel
}

func (d steadyDevice) Steady() (frame.Flags, bool) {
	return d.Flags(), !d.mute && d.ignoresPolls() && d.Deadline() == bus.Never
}

func (d steadyDevice) Polled(port int, request messages.Packet, first, last bus.Time) {
	for at := first; at < last; at += longestPollGap {
		d.responder.Hear(at, port, d.config.Timing, request)
	}
	d.responder.Hear(last, port, d.config.Timing, request)
	d.cachePort = port
}
