// Package simstation is a station with its alarm register as one [bus.Node], for
// tests that run a simulated network step by step, with no goroutines.
package simstation

import (
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/register"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// Epoch is what the wall clock shows at virtual time zero.
var Epoch = time.Date(2030, time.January, 1, 0, 0, 0, 0, time.UTC)

// Display is the part of a station's node that sends requests without waiting.
type Display interface {
	bus.Node
	bus.Eager
	Call(bus.Call)
	Acknowledge(devices ...messages.Address)
	Inhibit(device messages.Address, on bool)
	ResetAlarm(camera messages.Address)
}

// Node is the station. Each power cycle is a SIGKILL and a restart: only Memory is kept.
type Node struct {
	// Config needs a Seed for a run to be repeatable.
	Config station.Config
	Memory bus.Memory
	// WithMaster makes it the station of hubd run, which must then lose power together with the master.
	WithMaster bool
	// ClockStep is added to the wall clock.
	ClockStep time.Duration
	// OnChange, if set, gets each change of a record.
	OnChange func(alarm.Change)

	// These are made anew at each start. The station's blocking methods cannot be used, but its mirror can.
	Station *station.Station
	Tracker *register.Tracker
	Display Display
	// LoadErr is what NewTracker returned.
	LoadErr error

	out bus.Output
}

func (n *Node) clock(now bus.Time) time.Time { return Epoch.Add(now + n.ClockStep) }

// Start implements [bus.Node]. It panics if the Config is wrong.
func (n *Node) Start(now bus.Time, out bus.Output) {
	st, err := station.New(n.Config)
	if err != nil {
		panic(err)
	}
	n.Station, n.out = st, out
	n.Tracker, n.LoadErr = register.NewTracker(st, n.Memory, n.clock(now))
	if n.WithMaster {
		n.Tracker.StartsWithMaster()
	}
	n.Display, _ = st.Node(func(f func()) error { f(); return nil }).(Display)
	n.Display.Start(now, out)
	n.update(now)
}

// Receive implements [bus.Node].
func (n *Node) Receive(now bus.Time, port int, data []byte) {
	n.Display.Receive(now, port, data)
	n.update(now)
}

// Lookahead implements [bus.Eager].
func (n *Node) Lookahead(port int) int { return n.Display.Lookahead(port) }

// Deadline implements [bus.Node].
func (n *Node) Deadline() bus.Time { return min(n.Display.Deadline(), n.Tracker.Deadline()) }

// Tick implements [bus.Node].
func (n *Node) Tick(now bus.Time) {
	n.Display.Tick(now)
	n.update(now)
	for batch := range slices.Chunk(n.Tracker.BeginSend(now), messages.MaxAlerts) {
		n.Display.Call(bus.Call{To: messages.MasterHub, Message: messages.OperatorAck(batch)})
	}
	if records := n.Tracker.BeginWrite(now); records != nil {
		var err error
		n.out.Go(func() { err = n.Memory.Store(records) }, func(now bus.Time) { n.Tracker.EndWrite(now, err) })
	}
}

func (n *Node) update(now bus.Time) {
	_, changes := n.Tracker.Update(n.clock(now))
	for _, change := range changes {
		if n.OnChange != nil {
			n.OnChange(change)
		}
	}
}

// Records returns the open records, oldest first.
func (n *Node) Records() []alarm.Record { return n.Tracker.Register.Records() }

// Acknowledge acknowledges a record. The operator has it confirmed once Tracker.Written is true of the ticket.
func (n *Node) Acknowledge(now bus.Time, id alarm.ID, by, note string) (ticket uint64, err error) {
	_, err = n.Tracker.Register.Acknowledge(n.clock(now), id, by, note)
	n.update(now)
	return n.Tracker.Flush(), err
}

// Reset resets a lost record, with a ticket as for Acknowledge.
func (n *Node) Reset(now bus.Time, id alarm.ID) (ticket uint64, err error) {
	_, err = n.Tracker.Register.Reset(n.clock(now), id)
	n.update(now)
	return n.Tracker.Flush(), err
}
