package alarm

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/merge"
)

// Essence returns the part of a stored value whose change matters to the other member of a pair. The rest of a record
// follows from what the hub shows, and an acknowledgement must not be undone for it.
func Essence(name string, value []byte) []byte {
	if name == nextIDName {
		return nil
	}
	state, _, _ := decode(bus.Records{name: value})
	if len(state.Records) != 1 {
		return value
	}
	r := state.Records[0]
	return fmt.Appendf(nil, "%d %d %t", r.ID, r.Count, r.Acknowledged())
}

// OpenIDs returns the ids of the records in a stored register.
func OpenIDs(stored bus.Records) map[ID]bool {
	state, _, _ := decode(stored)
	ids := map[ID]bool{}
	for _, record := range state.Records {
		ids[record.ID] = true
	}
	return ids
}

// Merge joins the registers of a pair. What the standby did alone can open a record, or make one call again. It never
// acknowledges, ends or closes one that the active member has.
func Merge(s merge.Sides) merge.Result {
	result := merge.Ours(s)
	ours, _, _ := decode(s.Ours.Records)
	theirs, _, _ := decode(s.Theirs.Records)
	nextID := max(ours.NextID, theirs.NextID)
	open, holders := map[key]Record{}, map[ID]key{}
	for _, record := range ours.Records {
		open[record.key()], holders[record.ID] = record, record.key()
		if name := record.key().name(); s.Theirs.Changed[name] && s.Theirs.Records[name] == nil && !record.Acknowledged() {
			result.Notef("%s was closed at the standby alone, and still waits for an operator", record.describe())
		}
	}
	changed := false
	for _, other := range theirs.Records {
		// What is overdue follows from the terms, which a standby with no hub cannot carry out.
		if !s.Theirs.Changed[other.key().name()] || other.Kind == Overdue {
			continue
		}
		own, isOpen := open[other.key()]
		merged := other
		if isOpen {
			merged = cautious(own, other)
		}
		if holder, taken := holders[merged.ID]; taken && holder != merged.key() {
			merged.ID = nextID
			nextID++
		}
		switch {
		case !isOpen:
			result.Notef("%s is open again, since only the standby had it", merged.describe())
		case own.Acknowledged() != other.Acknowledged():
			result.Notef("%s waits for an operator, since only one member had it as acknowledged", merged.describe())
		case own.ID != other.ID:
			result.Notef("%s was also record %d", merged.describe(), max(own.ID, other.ID))
		}
		if merged != own {
			result.Set(merged.key().name(), encodeRecord(merged))
			changed = true
		}
	}
	if s.Theirs.Changed[devicesName] {
		devices := theirs.Devices
		if s.Ours.Changed[devicesName] {
			devices = slices.Compact(slices.Sorted(slices.Values(slices.Concat(ours.Devices, theirs.Devices))))
		}
		if !slices.Equal(devices, ours.Devices) {
			result.Set(devicesName, encodeDevices(devices))
			changed = true
		}
	}
	if changed {
		result.Set(formatName, []byte(strconv.Itoa(format)))
		result.Set(nextIDName, strconv.AppendUint(nil, uint64(nextID), 10))
	}
	return result
}

func (r Record) describe() string {
	return fmt.Sprintf("the %s of %s (record %d)", r.Kind, r.Address.Describe(), r.ID)
}

// cautious joins two records of one device and kind. The result has the place of the older one in the list.
func cautious(own, other Record) Record {
	merged := own
	if other.ID < own.ID {
		merged.ID, merged.Raised = other.ID, other.Raised
	}
	if other.Count > own.Count {
		merged.Count, merged.Repeated = other.Count, other.Repeated
	}
	if own.Condition == Ended && other.Condition != Ended {
		merged.Condition, merged.Ended = other.Condition, time.Time{}
	}
	if !other.Acknowledged() {
		merged.Ack = Ack{}
	}
	merged.Inhibited = own.Inhibited && other.Inhibited
	merged.Name, merged.Warning = cmp.Or(own.Name, other.Name), cmp.Or(own.Warning, other.Warning)
	return merged
}
