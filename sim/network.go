// Package sim runs Comm485 networks in virtual time, on a bus with real byte
// timing, half duplex, collisions, noise, cut cables and power cycles.
//
// It drives the same hubs and devices that run on real ports. The same seed and
// the same calls give the same run on any machine.
//
// It is meant for tests, so a mistake in building a network panics. A [Site],
// which comes from a file, returns errors instead.
package sim

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// Network is a set of nodes and cables with a clock. It is not safe for concurrent use.
type Network struct {
	now bus.Time
	// reached is the latest moment of the agenda that has passed. It is later than now only while a cable wakes.
	reached moment
	// stepwise is set while the caller looks at every step, so that no cable may sleep. sleeping counts those that do.
	stepwise bool
	sleeping int32
	// suspects has the nodes whose deadlines a direct call may have changed.
	suspects []*Node

	random *rand.Rand
	agenda agenda
	nodes  []*Node
	ports  []*Port // by id, from 1
	byAddr map[messages.Address]*Node
	// decoder is scratch space for soleAddressee.
	decoder frame.Decoder

	observers []func(Event)
	watchers  []func(Frame)
}

// Event is something that a node reported, or that happened to the network, such as a collision.
type Event struct {
	At time.Duration
	// Source is the node that reported it, or zero for the network itself.
	Source messages.Address
	bus.Event
}

// String gives the time in seconds, the source and the event.
func (e Event) String() string {
	source := "site"
	if e.Source != 0 {
		source = e.Source.String()
	}
	return fmt.Sprintf("%s  %-5s  %v", seconds(e.At), source, e.Event)
}

func seconds(t time.Duration) string {
	return fmt.Sprintf("%4d.%03d", t/time.Second, t%time.Second/time.Millisecond)
}

// New returns an empty network at time zero.
func New(seed uint64) *Network {
	return &Network{random: rand.New(rand.NewPCG(seed, 485)), byAddr: map[messages.Address]*Node{}}
}

// Now returns the virtual time.
func (n *Network) Now() time.Duration { return n.now }

// Observe has f called with every event from now on. f runs inside a node, so it should use [Network.After] to make any
// change to the network.
func (n *Network) Observe(f func(Event)) { n.observers = append(n.observers, f) }

func (n *Network) report(source messages.Address, event bus.Event) {
	for _, observe := range n.observers {
		observe(Event{At: n.now, Source: source, Event: event})
	}
}

// After has f called once delay of virtual time has passed.
func (n *Network) After(delay time.Duration, f func()) {
	n.later(delay, func() {
		f()
		n.askDeadlines()
	})
}

// later is like After, for the simulator's own use: it does not ask the nodes for their deadlines afterwards.
func (n *Network) later(delay time.Duration, f func()) {
	var once item
	once = n.agenda.newItem(rankScript, func() {
		n.agenda.set(&once, bus.Never)
		f()
	})
	n.agenda.set(&once, n.now+max(delay, 0))
}

// askDeadlines reschedules the nodes whose methods the caller may have called directly, which can change their deadlines.
// The network's own devices say when that happens. Any other node is always a suspect.
func (n *Network) askDeadlines() {
	n.suspects = slices.DeleteFunc(n.suspects, func(node *Node) bool {
		node.reschedule()
		node.suspect = node.steadyDevice == nil
		return !node.suspect
	})
}

// Run lets virtual time pass. It skips ahead on each cable that carries nothing but unchanged polls, with the same outcome.
func (n *Network) Run(d time.Duration) { n.RunUntil(d, nil) }

// RunUntil lets time pass until done returns true, and reports whether that happened within the limit. done is called
// after every step, and must not change anything. So no step is skipped, which makes this slower than Run.
func (n *Network) RunUntil(limit time.Duration, done func() bool) bool {
	end := n.now + max(limit, 0)
	n.stepwise = done != nil
	if n.stepwise {
		n.wake()
	}
	n.askDeadlines()
	for done == nil || !done() {
		next := n.agenda.first()
		if next == nil || next.at > end {
			n.now, n.reached = end, moment{end, math.MaxUint64}
			return false
		}
		n.now = next.at
		if n.reached.before(next.moment) {
			n.reached = next.moment
		}
		next.do()
	}
	return true
}

// Nodes returns every node, in the order added.
func (n *Network) Nodes() []*Node { return slices.Clone(n.nodes) }

// Node returns the first node with the address, or nil.
func (n *Network) Node(address messages.Address) *Node { return n.byAddr[address] }
