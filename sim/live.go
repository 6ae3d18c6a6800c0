package sim

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

const (
	// liveStep is how often a live network catches up with the clock.
	liveStep = 5 * time.Millisecond
	// longestStep limits how much virtual time one step may run. A site that is too large for the machine then runs
	// slow, but still lets its callers in.
	longestStep = 50 * time.Millisecond
)

// ErrStopped is the error of [Live.Do] after Run has returned.
var ErrStopped = errors.New("the simulation has stopped")

// Live runs a network by the real clock, so that other goroutines, and a [station.Station], can use it.
type Live struct {
	mu       sync.Mutex
	network  *Network
	stations []*station.Station
	stopped  bool
}

// NewLive returns a live network, whose time starts with Run. From now on, use the network only inside Do.
func NewLive(network *Network) *Live { return &Live{network: network} }

// BuildLive is [Site.Build] with a station on an extra port of the master.
func (s *Site) BuildLive(seed uint64, st *station.Station) *Live {
	live := NewLive(s.populate(s.wiring.build(seed, st.Timing())))
	st.SetDetails(s.details())
	master := live.network.Node(messages.MasterHub)
	live.AddStation(st, master.Port(len(master.ports)-1))
	return live
}

// AddStation plugs a station into a free port of the master, which must have the station's baud rate.
func (l *Live) AddStation(st *station.Station, port *Port) {
	machine := st.Node(func(f func()) error { return l.Do(func(*Network) { f() }) })
	_ = l.Do(func(n *Network) {
		n.Connect(port, append(port.otherMembers(), n.Add(st.Address(), machine, st.Timing()).Port(0))...)
		l.stations = append(l.stations, st)
	})
}

// Do calls f while nothing else uses the network. f must not block.
func (l *Live) Do(f func(*Network)) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.stopped {
		return ErrStopped
	}
	f(l.network)
	return nil
}

// Run lets time pass until ctx is done, and then returns at once. Call it once.
func (l *Live) Run(ctx context.Context) {
	ticker := time.NewTicker(liveStep)
	defer ticker.Stop()
	for last := time.Now(); ctx.Err() == nil; {
		now := time.Now()
		_ = l.Do(func(n *Network) { n.Run(min(now.Sub(last), longestStep)) })
		last = now
		select {
		case <-ticker.C:
		case <-ctx.Done():
		}
	}
	_ = l.Do(func(*Network) { l.stopped = true })
	for _, st := range l.stations {
		st.Stop()
	}
}
