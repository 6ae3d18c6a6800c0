// Package model is the fault campaign's own truth about a site. It is told what
// the scenario does and what an observer finds on the wire, and from those alone
// it works out what each display, alarm register and relay may show, and by when.
// It imports no hub, device or station, so it cannot ask them.
//
// One rule does most of the work. The model notes when each thing that could be
// shown was last possible, and keeps a horizon for each display: the time before
// which all news must have reached it. What a display shows must have been
// possible at or after its horizon. A horizon stands still while there are
// faults, and follows [Bounds.News] behind the clock once they are over.
package model

import (
	"fmt"
	"time"

	"github.com/comm485/comm485/messages"
)

// never is earlier than any horizon.
const never = -time.Hour

// Check names one of the campaign's checks.
type Check string

// The checks. docs/reliability.md states each.
const (
	AlarmCheck    Check = "alarm"
	DeadCheck     Check = "dead-device"
	PanicCheck    Check = "panic"
	ContactCheck  Check = "contact"
	StatusCheck   Check = "status"
	RelayCheck    Check = "relay"
	RegisterCheck Check = "register"
	JournalCheck  Check = "journal"
	WearCheck     Check = "wear"
	TransferCheck Check = "transfer"
	PairCheck     Check = "pair"
	QueueCheck    Check = "queue"
)

// Model is the truth about one site. Build the site first, parents before their children.
type Model struct {
	// Tally counts what has been checked.
	Tally Tally
	// Only, unless it is empty, is the one check that can fail.
	Only Check

	bounds  Bounds
	clock   func() time.Duration
	now     time.Duration
	failure string
	// changedAt is the time of the last fact that a display or a relay has to follow.
	changedAt time.Duration

	master *Node
	// masterActive says that the master has said that it is active, since it started.
	masterActive bool
	// hinderedAt is the last time of any fault or slow hub, which may hold up the master's discovery.
	hinderedAt time.Duration
	hubs       []*Node
	others     []*Node
	devices    []*device
	byAddress  map[messages.Address]*device
	displays   []*Display
	relays     []*Relay
	// plans are the device lists of which the master has one. There are several from the start of an import until one is confirmed.
	plans []*plan
	// replaced are earlier lists that one disk of a pair may still have, since it was full or slow. The last gave way at replacedAt.
	replaced   []*plan
	replacedAt time.Duration
	// phantoms are the devices that noise has made up.
	phantoms map[messages.Address]*phantom
	// addresses has theirs and the real devices', in the order in which they came.
	addresses []messages.Address
}

// Tally is what a run has been through.
type Tally struct {
	Delivered, Trips, Pulses, Records, Forged int
	// ExcusedTrips counts those with a vote that noise had forged, or whose withdrawal the wire had lost.
	ExcusedTrips int
	// WorstDead is the longest that a dead device showed as NORMAL.
	WorstDead time.Duration
	// WorstContact is the longest from the end of a node's faults until it was polled again.
	WorstContact time.Duration
	// Exposures counts the times that a pair had a fault, and Splits those of them in which it had several at once.
	Exposures, Splits int
	// WorstBoth is the longest that both machines of a pair drove one line.
	WorstBoth time.Duration
}

// Add takes in the tally of another run.
func (t *Tally) Add(other Tally) {
	t.Delivered += other.Delivered
	t.Trips += other.Trips
	t.Pulses += other.Pulses
	t.Records += other.Records
	t.Forged += other.Forged
	t.ExcusedTrips += other.ExcusedTrips
	t.Exposures += other.Exposures
	t.Splits += other.Splits
	t.WorstBoth = max(t.WorstBoth, other.WorstBoth)
	t.WorstDead = max(t.WorstDead, other.WorstDead)
	t.WorstContact = max(t.WorstContact, other.WorstContact)
}

// New returns the model of an empty site that has no device list.
func New(clock func() time.Duration, bounds Bounds) *Model {
	return &Model{
		clock: clock, bounds: bounds, plans: []*plan{{}},
		byAddress: map[messages.Address]*device{}, phantoms: map[messages.Address]*phantom{},
	}
}

// Addresses returns those of which each display is to be asked: every device but the displays, and any that noise has made up.
func (m *Model) Addresses() []messages.Address { return m.addresses }

// Fail notes that a check has failed. Only the first failure is kept.
func (m *Model) Fail(check Check, format string, args ...any) {
	if m.failure == "" && (m.Only == "" || m.Only == check) {
		m.failure = fmt.Sprintf("the %s check fails at %v: %s", check, m.clock().Round(time.Millisecond), fmt.Sprintf(format, args...))
	}
}

// Failure returns the first failure, or "".
func (m *Model) Failure() string { return m.failure }

// Advance brings the model up to the clock. Call it at least twice a second, and before showing it anything.
func (m *Model) Advance() {
	m.now = m.clock()
	for _, n := range m.hubs {
		n.advance()
	}
	for _, n := range m.others {
		n.advance()
	}
	for _, p := range m.phantoms {
		p.advance()
	}
	if m.master.Disk.storedTo > m.replacedAt {
		m.replaced = nil
	}
	for _, p := range m.plans {
		p.advance(m)
	}
	for _, d := range m.devices {
		d.advance()
	}
	for _, d := range m.displays {
		d.advance()
	}
	for _, r := range m.relays {
		r.advance()
	}
}

// change applies a fact. The state before it and the state after it both count as possible now, however briefly they hold.
func (m *Model) change(apply func()) {
	m.Advance()
	apply()
	m.changedAt = m.now
	m.Advance()
}

// Unsettled says what the site is still given time for. It returns "" once every display and relay must show the final truth.
func (m *Model) Unsettled() string {
	if m.now <= m.changedAt+m.bounds.News {
		return "the last change is too recent"
	}
	for _, d := range m.devices {
		if !d.settled || d.forged {
			return fmt.Sprintf("%v is not steady", d.address)
		}
	}
	for _, p := range m.phantoms {
		if !p.isOverdue() {
			return "a device that noise made up may still be shown"
		}
	}
	for _, d := range m.displays {
		if !d.isSteady() {
			return fmt.Sprintf("%v is not steady", d.address)
		}
	}
	return ""
}
