package status

import (
	"slices"
	"time"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/messages"
)

// WarningSettle is how long after WARNING_RESET a warning flag that is still raised is taken for a new
// warning. The flag stays up from one warning in a device's queue to the next, so nothing else would show it (§4.2.56).
const WarningSettle = 2 * time.Second

// Table is the status of the hub itself and of every device below it.
type Table struct {
	self *self.State
	// records has the hub's own first, and then the devices in the order found.
	records   []*record
	byAddress map[messages.Address]*record
}

// NewTable returns a table in which only the hub itself has a status.
func NewTable(own *self.State) *Table {
	hub := &record{entry: messages.ListEntry{Device: own.Address(), Flags: frame.Ready}, status: messages.Normal}
	return &Table{self: own, records: []*record{hub}, byAddress: map[messages.Address]*record{}}
}

func (t *Table) find(address messages.Address) *record {
	if address == t.self.Address() {
		t.records[0].entry.Device = address // a reset may have given the hub another address
		return t.records[0]
	}
	return t.byAddress[address]
}

// Add gives an address an INACTIVE record. For the hub's own address it only sets the inhibit.
func (t *Table) Add(address messages.Address, inhibited bool) {
	r := t.find(address)
	if r == nil {
		r = &record{entry: messages.ListEntry{Device: address}}
		t.records = append(t.records, r)
		t.byAddress[address] = r
	}
	r.inhibited = inhibited
}

// Remove drops the record of a device.
func (t *Table) Remove(address messages.Address) {
	removed := t.byAddress[address]
	t.records = slices.DeleteFunc(t.records, func(r *record) bool { return r == removed })
	delete(t.byAddress, address)
}

// Step takes a device, which must have a record, through one input.
func (t *Table) Step(address messages.Address, input Input) Transition {
	return t.find(address).step(input, t.self.Role())
}

// Status returns the status of a device, or false if it has no record.
func (t *Table) Status(address messages.Address) (messages.Status, bool) {
	if r := t.find(address); r != nil {
		return r.status, true
	}
	return messages.Inactive, false
}

// Inhibited reports whether a device has a record, and is inhibited.
func (t *Table) Inhibited(address messages.Address) bool {
	r := t.find(address)
	return r != nil && r.inhibited
}

// NeedsOperator reports whether dropping a device would lose an inhibit, or a failure that no operator has seen.
func (t *Table) NeedsOperator(address messages.Address) bool {
	r := t.find(address)
	return r.inhibited || r.failed && t.self.Role().OwnsStatus()
}

// Len returns the number of devices, without the hub itself.
func (t *Table) Len() int { return len(t.byAddress) }

// AcknowledgedWarnings returns the devices that an address reaches, and whose warning is acknowledged.
func (t *Table) AcknowledgedWarnings(to messages.Address) (addresses []messages.Address) {
	for _, r := range t.records {
		if r.warningAcked && to.Reaches(r.entry.Device) {
			addresses = append(addresses, r.entry.Device)
		}
	}
	return addresses
}

// NewlyMissing returns the devices that have not been found, and of which displays have not yet been told.
func (t *Table) NewlyMissing() (alerts []messages.DeviceStatus) {
	for _, r := range t.records[1:] {
		if !r.found() && !r.missingReported {
			r.missingReported = true
			alerts = append(alerts, messages.DeviceStatus{Device: r.entry.Device, Status: r.status})
		}
	}
	return alerts
}

// Abnormal returns every status other than NORMAL that a display should know of, alarms first.
func (t *Table) Abnormal() []messages.DeviceStatus {
	var alarms, others []messages.DeviceStatus
	for i, r := range t.records {
		switch entry := (messages.DeviceStatus{Device: r.entry.Device, Status: r.status}); {
		case r.status == messages.Normal || i > 0 && !r.found() && !r.missingReported || r.awaited && !r.failed:
		case r.status.IsAlarm():
			alarms = append(alarms, entry)
		default:
			others = append(others, entry)
		}
	}
	return append(alarms, others...)
}

// Healthy returns every status that is NORMAL.
func (t *Table) Healthy() (statuses []messages.DeviceStatus) {
	for _, r := range t.records {
		if r.status == messages.Normal {
			statuses = append(statuses, messages.DeviceStatus{Device: r.entry.Device, Status: r.status})
		}
	}
	return statuses
}
