package status

import (
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// Carried is the whole record of one address, as it passes to the other member of a dual hub.
type Carried struct {
	Entry                                       messages.ListEntry
	Failed, AlarmAcked, WarningAcked, Inhibited bool
	// Awaited is set for a device that is known from the disk alone.
	Awaited                         bool
	ReturnReported, MissingReported bool
}

func (c Carried) record() record {
	r := record{
		entry: c.Entry, failed: c.Failed, alarmAcked: c.AlarmAcked, warningAcked: c.WarningAcked, inhibited: c.Inhibited,
		awaited: c.Awaited, returnReported: c.ReturnReported, missingReported: c.MissingReported,
	}
	r.status = r.derive()
	return r
}

// Status returns the status word of the record.
func (c Carried) Status() messages.Status { return c.record().status }

// Stored returns the part of the record that outlasts a restart.
func (c Carried) Stored() Stored {
	r := c.record()
	return r.stored()
}

// Unacknowledged returns the record without any acknowledgement, for when those may have been given for an earlier
// alarm or failure. departed is set if the device has sent DISCONNECT.
func (c Carried) Unacknowledged(departed bool) Carried {
	c.Failed = c.Failed || c.Stored().Down && c.Entry.Parent != 0 && !departed
	c.AlarmAcked, c.WarningAcked = false, false
	return c
}

// Cautious returns the record with everything unacknowledged that the other member's record has so.
func (c Carried) Cautious(other Carried) Carried {
	c.Failed = c.Failed || other.Failed && !c.Inhibited
	c.AlarmAcked = c.AlarmAcked && (other.AlarmAcked || !other.Entry.Flags.Has(frame.Alarm))
	c.WarningAcked = c.WarningAcked && (other.WarningAcked || !other.Entry.Flags.Has(frame.Warning))
	return c
}

// Carry returns every record, the hub's own first.
func (t *Table) Carry() []Carried {
	t.find(t.self.Address())
	carried := make([]Carried, len(t.records))
	for i, r := range t.records {
		carried[i] = Carried{
			Entry: r.entry, Failed: r.failed, AlarmAcked: r.alarmAcked, WarningAcked: r.warningAcked, Inhibited: r.inhibited,
			Awaited: r.awaited, ReturnReported: r.returnReported, MissingReported: r.missingReported,
		}
	}
	return carried
}

// Resume fills a new table.
func (t *Table) Resume(carried []Carried) {
	for _, c := range carried {
		t.Add(c.Entry.Device, c.Inhibited)
		*t.find(c.Entry.Device) = c.record()
	}
}
