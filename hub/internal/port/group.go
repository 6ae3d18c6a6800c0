package port

import (
	"fmt"
	"slices"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/messages"
)

// Group is all the ports of one hub. It keeps a copy of each port's deadline,
// since a driver asks for the hub's after every call and few calls change more than one port.
type Group struct {
	self    *self.State
	effects *effect.Queue
	ports   []*Port

	deadlines []bus.Time
	earliest  bus.Time
	// stale has the ports that have changed since the last Refresh.
	stale []*Port
	// plannedFor is the hub's phase at the last Refresh, on which every deadline depends. flags are the hub's flags then,
	// which the polls of a sleeping port carry.
	plannedFor self.Phase
	flags      frame.Flags
	// skippedTo is when the latest skipped poll began or ended.
	skippedTo bus.Time
	// visited is how many ports the hub has visited at the time visitedAt. A port that wakes then must know whether it has polled.
	visited   int
	visitedAt bus.Time

	// suspectScanAt is the earliest time for the next rescan of a port that may be part of a loop.
	suspectScanAt bus.Time
}

// NewGroup returns one idle port for each timing. They transmit through out.
func NewGroup(own *self.State, effects *effect.Queue, out bus.Output, timings []bus.Timing) *Group {
	g := &Group{self: own, effects: effects, deadlines: make([]bus.Time, len(timings))}
	for number, timing := range timings {
		p := &Port{group: g, number: number, timing: timing, line: *bus.NewLine(out, number, timing)}
		p.scheduler.pingDue = bus.Never
		p.planPolls()
		g.ports = append(g.ports, p)
	}
	g.Refresh()
	return g
}

// All returns the ports in order. The caller must not change the slice.
func (g *Group) All() []*Port { return g.ports }

// Port returns the port of a number.
func (g *Group) Port(number int) *Port { return g.ports[number] }

// touch marks the port's deadline as out of date. Whatever changes a field that Port.deadline reads calls it. If the
// change comes from outside the port's own line, touch must come first, since it also wakes a sleeping port.
func (p *Port) touch() {
	if !p.stale {
		p.markStale()
	}
}

func (p *Port) markStale() {
	p.stale = true
	p.group.stale = append(p.group.stale, p)
	p.wake()
}

func (g *Group) touchAll() {
	for _, p := range g.ports {
		p.touch()
	}
}

// Refresh works out the deadlines of the ports that have changed.
func (g *Group) Refresh() {
	if g.plannedFor != g.self.Phase() || g.flags != g.self.Flags() {
		g.plannedFor, g.flags = g.self.Phase(), g.self.Flags()
		g.touchAll()
	}
	if len(g.stale) == 0 {
		return
	}
	for _, p := range g.stale {
		p.stale = false
		g.keepDeadline(p, p.deadline())
	}
	g.stale = g.stale[:0]
}

// keepDeadline replaces one port's kept deadline.
func (g *Group) keepDeadline(p *Port, at bus.Time) {
	wasEarliest := g.deadlines[p.number] == g.earliest
	g.deadlines[p.number] = at
	if at <= g.earliest {
		g.earliest = at
	} else if wasEarliest {
		g.earliest = slices.Min(g.deadlines)
	}
}

// Deadline returns the earliest deadline of any port, as of the last Refresh.
func (g *Group) Deadline() bus.Time { return g.earliest }

// IsDue reports whether a port's deadline, as of the last Refresh, has come.
func (g *Group) IsDue(now bus.Time, number int) bool { return now >= g.deadlines[number] }

// Visit is IsDue for the hub's Tick, which visits the ports in order.
func (g *Group) Visit(now bus.Time, number int) (isDue bool) {
	if now != g.visitedAt || number >= g.visited {
		g.visitedAt, g.visited = now, number+1
	}
	return g.IsDue(now, number)
}

// CheckDeadlines works out every deadline afresh, and returns an error if a
// kept one differs. Tests call it, since a stale deadline would stop a port's polling.
func (g *Group) CheckDeadlines() error {
	earliest := bus.Never
	for _, p := range g.ports {
		fresh := p.deadline()
		if fresh != g.deadlines[p.number] {
			return fmt.Errorf("port %d has the deadline %v, and %v is kept", p.number, fresh, g.deadlines[p.number])
		}
		earliest = min(earliest, fresh)
	}
	if earliest != g.earliest {
		return fmt.Errorf("the earliest deadline is %v, and %v is kept", earliest, g.earliest)
	}
	return nil
}

// testsPassed has the bits for a good fuse and a good loopback. hubd tests neither, and §4.2.46 has no way to say so.
const testsPassed = 0b11

// ErrorStats returns the answer to ERRORSTATS_REQUEST, cut to the children that fit one frame (§4.2.46).
func (g *Group) ErrorStats() (stats messages.ErrorStats) {
	g.Wake()
	for _, p := range g.ports {
		stats.Ports = append(stats.Ports, messages.PortStats{Rate: p.rate, Tests: testsPassed})
		for _, c := range p.children.all {
			stats.Children = append(stats.Children, messages.ChildStats{Device: c.address, Port: uint8(p.number), Rate: c.rate})
		}
	}
	stats.Children = stats.Children[:min(len(stats.Children), messages.MaxChildStats(len(g.ports)))]
	return stats
}

// Displays counts the displays that have been heard on any port, and have not disconnected.
func (g *Group) Displays() (count int) {
	for _, p := range g.ports {
		count += len(p.children.displays)
	}
	return count
}
