package hub

import (
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// PortStats tells how one port is doing.
type PortStats struct {
	// Upstream: the port leads to the parent hub.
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
	stats := make([]PortStats, len(h.ports))
	for i, p := range h.ports {
		stats[i] = PortStats{Upstream: p.upstream, Rate: p.rate, Received: p.line.Decoder().Counters(), Dropped: p.queue.Dropped()}
	}
	return stats
}

// errorStats is cut to the children that fit one frame (§4.2.46).
func (h *Hub) errorStats() (stats messages.ErrorStats) {
	for _, p := range h.ports {
		stats.Ports = append(stats.Ports, messages.PortStats{Rate: p.rate})
		for _, c := range p.children {
			stats.Children = append(stats.Children, messages.ChildStats{Device: c.address(), Port: uint8(p.number), Rate: c.rate})
		}
	}
	stats.Children = stats.Children[:min(len(stats.Children), messages.MaxChildStats(len(h.ports)))]
	return stats
}
