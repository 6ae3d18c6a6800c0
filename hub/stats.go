package hub

import (
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// PortStats tells how one port is doing.
type PortStats struct {
	// Upstream is set if the port leads to the parent hub.
	Upstream bool
	// Rate is the share of recent requests that got no reply.
	Rate messages.ErrorRate
	// Received counts good and bad frames since the hub started.
	Received frame.Counters
	// Dropped counts routed frames that found the port's queue full, or waited too long in it.
	Dropped uint64
}

// Ports returns the statistics of each port.
func (h *Hub) Ports() []PortStats {
	stats := []PortStats{}
	if h.started() {
		for _, p := range h.ports.All() {
			stats = append(stats, PortStats{Upstream: p.IsUpstream(), Rate: p.Rate(), Received: p.Counters(), Dropped: p.Dropped()})
		}
	}
	return stats
}
