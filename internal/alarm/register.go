package alarm

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/comm485/comm485/messages"
)

// idGap is how many ids a run may have given out that never reached the disk.
const idGap = 100_000

// Register holds the open records. A device has at most one of each kind, which bounds its size.
type Register struct {
	nextID  ID
	open    map[key]*entry
	byID    map[ID]*entry
	devices map[messages.Address]bool
	// devicesVersion counts the changes of devices, for the Keeper.
	devicesVersion uint64
	changes        []Change
}

type key struct {
	address messages.Address
	kind    Kind
}

func (r Record) key() key { return key{r.Address, r.Kind} }

// entry is an open record, with what the register knows of it in this run only.
type entry struct {
	Record
	// status is the device's last status.
	status messages.Status
	// unseen says that the station has not seen the device since it lost the hub, missed events or started.
	unseen bool
	// hubRestarted says that the master hub restarted meanwhile, and may have forgotten an acknowledgement.
	hubRestarted bool
}

// shown is the record as operators see it.
func (e *entry) shown() Record {
	record := e.Record
	if e.unseen && record.Condition == Standing && record.Kind != Overdue {
		record.Condition = Lost
	}
	return record
}

// New returns a register with a stored state, or with the zero State. Its
// standing records are lost until the station sees their devices.
//
// Ids go on from the clock, in milliseconds, or from the state if that is
// ahead. So they are reused only if the disk and the clock both fail.
func New(state State, now time.Time) *Register {
	nextID := ID(max(now.UnixMilli(), 1))
	if nextID <= state.NextID { // A gap at every start would put the ids ahead of a sound clock.
		nextID = state.NextID + idGap
	}
	r := &Register{
		nextID: nextID,
		open:   map[key]*entry{}, byID: map[ID]*entry{}, devices: map[messages.Address]bool{},
	}
	for _, record := range state.Records {
		e := &entry{Record: record, unseen: true}
		r.open[record.key()], r.byID[record.ID] = e, e
	}
	for _, address := range state.Devices {
		r.devices[address] = true
	}
	return r
}

// State returns what must outlast a restart.
func (r *Register) State() State {
	state := State{NextID: r.nextID, Devices: r.Devices()}
	for _, e := range r.oldestFirst() {
		state.Records = append(state.Records, e.Record)
	}
	return state
}

// Devices returns the devices that have really been there, in order.
func (r *Register) Devices() []messages.Address { return slices.Sorted(maps.Keys(r.devices)) }

func (r *Register) oldestFirst() []*entry {
	return slices.SortedFunc(maps.Values(r.open), func(a, b *entry) int { return cmp.Compare(a.ID, b.ID) })
}

// Records returns the open records, oldest first.
func (r *Register) Records() []Record {
	records := make([]Record, 0, len(r.open))
	for _, e := range r.oldestFirst() {
		records = append(records, e.shown())
	}
	return records
}

// Record returns an open record.
func (r *Register) Record(id ID) (Record, bool) {
	if e := r.byID[id]; e != nil {
		return e.shown(), true
	}
	return Record{}, false
}

// Of returns a device's open record of one kind.
func (r *Register) Of(address messages.Address, kind Kind) (Record, bool) {
	if e := r.open[key{address, kind}]; e != nil {
		return e.shown(), true
	}
	return Record{}, false
}

// RecordsOf returns a device's open records.
func (r *Register) RecordsOf(address messages.Address) (records []Record) {
	for _, kind := range allKinds {
		if record, open := r.Of(address, kind); open {
			records = append(records, record)
		}
	}
	return records
}

// Summary sums up a device's open records.
func (r *Register) Summary(address messages.Address) (summary Summary) {
	for _, record := range r.RecordsOf(address) {
		summary = summary.With(record)
	}
	return summary
}

// TakeChanges returns the changes since the last call, in order.
func (r *Register) TakeChanges() []Change {
	changes := r.changes
	r.changes = nil
	return changes
}

// Owed returns the body of the OPERATOR_ACK that would tell the hub of the
// acknowledgements that it does not show yet. Send it until it is empty.
func (r *Register) Owed() (owed []messages.DeviceStatus) {
	for _, e := range r.open {
		if !e.isOwed() {
			continue
		}
		alarm, failure, warning := r.open[key{e.Address, Alarm}], r.open[key{e.Address, Failure}], r.open[key{e.Address, Warning}]
		switch {
		case e.Kind != Warning && warning.isOwed():
			owed = append(owed, messages.DeviceStatus{Device: e.Address, Status: e.status})
		case e.Kind != Warning:
			owed = append(owed, messages.DeviceStatus{Device: e.Address, Status: e.status &^ messages.WarningNotAck})
		case !alarm.isCalling() && !failure.isCalling():
			// The word names the base status too, so a warning must not go ahead of an alarm or a failure.
			owed = append(owed, messages.DeviceStatus{Device: e.Address, Status: e.status})
		}
	}
	slices.SortFunc(owed, func(a, b messages.DeviceStatus) int { return cmp.Compare(a.Device, b.Device) })
	return owed
}

func (e *entry) isCalling() bool { return e != nil && e.Calling && !e.unseen }

func (e *entry) isOwed() bool { return e.isCalling() && e.Acknowledged() }

// raise opens a record.
func (r *Register) raise(now time.Time, k key, fill func(*entry)) {
	e := &entry{Record: Record{ID: r.nextID, Kind: k.kind, Address: k.address, Condition: Standing, Count: 1, Raised: now}}
	r.nextID++
	fill(e)
	r.open[k], r.byID[e.ID] = e, e
	r.changes = append(r.changes, Change{After: e.shown()})
}

// update is the only way in which an open record changes, and so the only place where one closes.
func (r *Register) update(e *entry, change func()) {
	before := e.shown()
	change()
	closed := e.Acknowledged() && e.Condition == Ended && !e.Calling
	if closed {
		delete(r.open, e.key())
		delete(r.byID, e.ID)
	}
	if after := e.shown(); closed || after != before {
		r.changes = append(r.changes, Change{Before: before, After: after, Closed: closed})
	}
}

// updateDevice updates each open record of a device.
func (r *Register) updateDevice(address messages.Address, change func(*entry)) {
	for _, kind := range kinds {
		if e := r.open[key{address, kind}]; e != nil {
			r.update(e, func() { change(e) })
		}
	}
}

func (r *Register) setKnown(address messages.Address, known bool) {
	if known == r.devices[address] {
		return
	}
	r.devicesVersion++
	if known {
		r.devices[address] = true
	} else {
		delete(r.devices, address)
	}
}

func (e *entry) end(now time.Time) {
	if e.Condition != Ended {
		e.Condition, e.Ended = Ended, now
	}
}

func (e *entry) acknowledge(ack Ack) {
	if !e.Acknowledged() {
		e.Ack = ack
	}
}
