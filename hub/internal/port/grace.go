package port

import (
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
)

// Grace is a time in which a device's silence is no failure, because it was given work that may leave it deaf. It counts
// from the first such request since the device last answered a poll, so repeats cannot prolong it. The zero value is none.
type Grace struct{ from, until bus.Time }

// graceFor returns how long a request may leave a device deaf.
func graceFor(request messages.Type) time.Duration {
	switch request {
	case messages.TypeTransferComplete, messages.TypeResetDevice:
		return flashGrace
	case messages.TypeCamThresh, messages.TypePrepareData:
		return briefGrace
	}
	return 0
}

// Allow follows a request to the device.
func (g *Grace) Allow(now bus.Time, request messages.Type) {
	length := graceFor(request)
	if length == 0 {
		return
	}
	if g.until == 0 {
		g.from = now
	}
	g.until = max(g.until, g.from+length)
}

// Covers reports whether the grace still runs.
func (g *Grace) Covers(now bus.Time) bool { return now < g.until }

// AllowGrace follows a request that was routed to the child, on this port or another.
func (c *Child) AllowGrace(now bus.Time, request messages.Type) {
	c.port.touch()
	c.grace.Allow(now, request)
}
