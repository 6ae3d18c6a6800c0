// Package rules is the state machine of maintenance: inhibits with their terms, forced relays and the walk test.
// docs/maintenance.md gives the rules as an operator sees them.
//
// Nothing here has a goroutine, a clock or I/O. A driver gives a [Machine] the station's view of each device, carries
// out one [Request] at a time, stores its records, and passes its fires and calls to the alarm register.
//
// The machine uses only SUPPRESS, STATUS_REQUEST and SET_RELAY, so it works in front of any master. Three rules keep
// it safe:
//
//   - It lifts an inhibit only straight after the device itself has answered without an alarm, and has done so for
//     QuietTime.
//   - It inhibits only a device that is silent, or that has just answered without an alarm.
//   - It unlatches only an alarm that began under the walk test's own inhibit.
package rules

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/messages"
)

// Every refusal matches one of these errors.
var (
	// ErrInvalid is a mistake in the request itself.
	ErrInvalid = errors.New("invalid request")
	// ErrConflict is a request that the state of the site does not allow now.
	ErrConflict = errors.New("not possible now")
)

// refusal matches its kind, without having the kind's text in its own.
type refusal struct{ cause, kind error }

func (r refusal) Error() string        { return r.cause.Error() }
func (r refusal) Is(target error) bool { return target == r.kind }

// Invalidf returns an error that matches ErrInvalid.
func Invalidf(format string, args ...any) error {
	return refusal{fmt.Errorf(format, args...), ErrInvalid}
}

// Conflictf returns an error that matches ErrConflict.
func Conflictf(format string, args ...any) error {
	return refusal{fmt.Errorf(format, args...), ErrConflict}
}

// Now is one moment on two clocks. The ends that people give are on the wall clock, and the machine's own waits are
// on Run, which never steps.
type Now struct {
	Wall time.Time
	Run  time.Duration
}

// Sight is what the station knows of one device. The zero value is a device of which it knows nothing.
type Sight struct {
	Name string
	// Known is false while the hub is lost, and Found until a hub has met the device.
	Known, Found bool
	Status       messages.Status
	// Inferred means that the status came from the flags in the hub's list, which cannot show an inhibit.
	Inferred bool
	// Alarm means that the alarm register has a standing or lost alarm of the device.
	Alarm bool
}

func (s Sight) isInhibited() bool { return s.Known && s.Status.Has(messages.Inhibited) }

func (s Sight) isSilent() bool {
	return s.Status.Base() == messages.Inactive || s.Status.Base() == messages.Failure
}

// Note is a line for the journal. Its device may be zero.
type Note struct {
	Device messages.Address
	Text   string
}

// Machine holds the inhibits' terms, the forced relays and the latest walk test. It is for one goroutine at a time.
type Machine struct {
	inhibits map[messages.Address]*Inhibit
	forces   map[Relay]Force
	// test is nil until there has been a walk test, and keeps the last one as its report.
	test *WalkTest
	// fires has the cameras whose alarm counts although they are inhibited.
	fires map[messages.Address]bool

	sights  map[messages.Address]Sight
	watches map[messages.Address]*watch
	// endingAt is when this run learnt that the walk test is ending.
	endingAt time.Duration
	// askedFresh is set if the last question was to a device that had given no answer yet.
	askedFresh bool
	version    uint64
	notes      []Note
}

// New returns a machine with nothing in hand.
func New() *Machine {
	return &Machine{
		inhibits: map[messages.Address]*Inhibit{}, forces: map[Relay]Force{}, fires: map[messages.Address]bool{},
		sights: map[messages.Address]Sight{}, watches: map[messages.Address]*watch{},
	}
}

// Version grows whenever [Machine.Records] may have changed.
func (m *Machine) Version() uint64 { return m.version }

// set assigns a stored field, and counts a change only if the value differs.
func set[T comparable](m *Machine, field *T, value T) {
	if *field != value {
		*field = value
		m.version++
	}
}

func (m *Machine) notef(device messages.Address, format string, args ...any) {
	m.notes = append(m.notes, Note{device, fmt.Sprintf(format, args...)})
}

// TakeNotes returns the lines for the journal since the last call.
func (m *Machine) TakeNotes() []Note {
	notes := m.notes
	m.notes = nil
	return notes
}

// See takes the station's present view of a device.
func (m *Machine) See(address messages.Address, s Sight) {
	before := m.sights[address]
	m.sights[address] = s
	// Only a change that the station has watched is a lift. After a gap, another maker's master may hide an inhibit.
	if before.isInhibited() && s.Known && !s.isInhibited() && (!s.Inferred || s.isSilent() == before.isSilent()) {
		m.dropInhibit(address)
	}
	if !s.Known || s.isSilent() != before.isSilent() {
		m.watch(address).doubt()
	}
	if d := m.detector(address); d != nil && s.Known && !s.isInhibited() {
		set(m, &d.Armed, false)
		m.watch(address).held = false
	}
}

// HubLost says that the station has been without the hub, however briefly. Each device must be seen again.
func (m *Machine) HubLost() {
	for address, s := range m.sights {
		m.See(address, Sight{Name: s.Name, Found: s.Found})
	}
}

// Sweep drops what belongs to devices that have left the site. Call it only while the station knows all that are there.
func (m *Machine) Sweep(exists func(messages.Address) bool) {
	for address := range m.sights {
		if !exists(address) {
			delete(m.sights, address)
			delete(m.watches, address)
		}
	}
	for address := range m.inhibits {
		if !exists(address) {
			m.dropInhibit(address)
		}
	}
	for address := range m.fires {
		if !exists(address) {
			m.setFire(address, false)
		}
	}
	for relay := range m.forces {
		if !exists(relay.Card) {
			m.Release(relay)
		}
	}
	for _, d := range m.detectors() {
		if !exists(d.Address) {
			m.finish(d)
		}
	}
}

func (m *Machine) setFire(camera messages.Address, on bool) {
	if on == m.fires[camera] {
		return
	}
	m.version++
	if on {
		m.fires[camera] = true
	} else {
		delete(m.fires, camera)
	}
}

func (m *Machine) raiseFire(camera messages.Address, why string) {
	if !m.fires[camera] {
		m.notef(camera, "is taken to see a FIRE: %s. It casts no vote until its inhibit is lifted", why)
	}
	m.setFire(camera, true)
}

// Fires returns the cameras whose alarm the register must show although they are inhibited.
func (m *Machine) Fires() []messages.Address { return slices.Sorted(maps.Keys(m.fires)) }

// Calls returns what is overdue. A walk test calls under the station's own address.
func (m *Machine) Calls(now Now, station messages.Address) (calls []alarm.Call) {
	if reason := m.test.overdueReason(now.Wall); reason != "" {
		calls = append(calls, alarm.Call{Address: station, Reason: reason})
	}
	for _, inhibit := range m.Inhibits() {
		if inhibit.IsOverdue(now.Wall) {
			calls = append(calls, alarm.Call{Address: inhibit.Address, Name: m.sights[inhibit.Address].Name, Reason: inhibit.overdueReason()})
		}
	}
	return calls
}
