package register

import (
	"cmp"
	"slices"
	"time"

	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

const (
	// hubLead is how long before its hub a device may be seen to fail, and still have failed with it. The master reports
	// them together, but a thousand alerts take some seconds to arrive.
	hubLead = 10 * time.Second
	// portSpread is the longest time between the first and the last failure that one broken cable causes.
	portSpread = 30 * time.Second
	// fewestOnPort is how many failures point to the cable, if other devices on that port still answer.
	fewestOnPort = 3
)

// WholeHub is the Port of a cause that is a hub.
const WholeHub = -1

// Cause is a slave hub or a port, with the failures that it explains. It never has an alarm or a warning.
type Cause struct {
	Hub station.Device
	// Port is a port of that hub, or WholeHub.
	Port int
	// Records are two or more open failures, oldest first, but with the hub's own at the front.
	Records []alarm.Record
}

// ID is the id of the cause's first record.
func (c Cause) ID() alarm.ID { return c.Records[0].ID }

// Causes returns the causes of the open failures, oldest first. The caller must not change them.
func (s *Service) Causes() []Cause {
	s.lock()
	defer s.mu.Unlock()
	m := &s.mirror
	if m.causesVersion != m.version {
		m.cachedCauses, m.causesVersion = causesOf(m.devices, m.records(s.tracker.Register)), m.version
	}
	return m.cachedCauses
}

// onset is when a record's cause last came.
func onset(r alarm.Record) time.Time { return cmp.Or(r.Repeated, r.Raised) }

// failures sorts the open failures of a site by their causes.
type failures struct {
	// devices are in order of address.
	devices  []station.Device
	byDevice map[messages.Address]alarm.Record
}

func causesOf(devices []station.Device, records []alarm.Record) (causes []Cause) {
	f := failures{devices, map[messages.Address]alarm.Record{}}
	for _, record := range records {
		if record.Kind == alarm.Failure {
			f.byDevice[record.Address] = record
		}
	}
	// A root is a device whose failure no hub above it explains. behind has its own failure and those that it explains.
	behind := map[messages.Address][]alarm.Record{}
	for _, record := range f.byDevice {
		root := f.rootOf(record)
		behind[root] = append(behind[root], record)
	}
	rootsOn := map[alarm.Place][]alarm.Record{}
	for root := range behind {
		if record, failed := f.byDevice[root]; failed && record.Place.Hub != 0 && record.Place.Port >= 0 {
			rootsOn[record.Place] = append(rootsOn[record.Place], record)
		}
	}
	for on, roots := range rootsOn {
		for _, together := range f.failedTogether(on, roots) {
			cause := Cause{Hub: f.device(on.Hub), Port: on.Port}
			for _, root := range together {
				cause.Records = append(cause.Records, behind[root.Address]...)
				delete(behind, root.Address)
			}
			causes = append(causes, cause)
		}
	}
	for root, explained := range behind {
		if len(explained) > 1 {
			causes = append(causes, Cause{Hub: f.device(root), Port: WholeHub, Records: explained})
		}
	}
	for _, cause := range causes {
		slices.SortFunc(cause.Records, func(a, b alarm.Record) int {
			return cmp.Or(cmp.Compare(cause.rank(a), cause.rank(b)), cmp.Compare(a.ID, b.ID))
		})
	}
	slices.SortFunc(causes, func(a, b Cause) int { return cmp.Compare(a.ID(), b.ID()) })
	return causes
}

func (c Cause) rank(record alarm.Record) int {
	if record.Address == c.Hub.Address {
		return 0
	}
	return 1
}

func (f failures) device(address messages.Address) station.Device {
	i, exists := slices.BinarySearchFunc(f.devices, address, func(d station.Device, a messages.Address) int { return cmp.Compare(d.Address, a) })
	if !exists {
		return station.Device{Address: address, Name: f.byDevice[address].Name}
	}
	return f.devices[i]
}

// rootOf returns the highest hub whose failure explains a record, or else the record's own device.
func (f failures) rootOf(record alarm.Record) messages.Address {
	root, above := record.Address, record.Place.Hub
	// The count ends the search if noise has made the parents form a loop.
	for range len(f.byDevice) + 1 {
		hubFailure, failed := f.byDevice[above]
		switch hub := f.device(above); {
		case failed && explains(hubFailure, record):
			root, above = above, hubFailure.Place.Hub
		case hub.Known && hub.Status.Has(messages.Inhibited) && hub.Status.Base() == messages.Inactive && !onset(record).Before(hub.Since.Add(-hubLead)):
			// An inhibited hub that dies has no record of its own.
			root, above = above, hub.Parent
		default:
			return root
		}
	}
	return root
}

// explains reports whether a device behind a hub failed with it. One that was dead before, or that failed after the hub
// had returned, has a fault of its own, which acknowledging the hub must not take.
func explains(hub, device alarm.Record) bool {
	return !onset(device).Before(onset(hub).Add(-hubLead)) && (hub.Ended.IsZero() || !onset(device).After(hub.Ended))
}

// failedTogether returns the groups of failures on one port that point to its cable.
func (f failures) failedTogether(on alarm.Place, roots []alarm.Record) (groups [][]alarm.Record) {
	slices.SortFunc(roots, func(a, b alarm.Record) int { return cmp.Or(onset(a).Compare(onset(b)), cmp.Compare(a.ID, b.ID)) })
	for len(roots) > 0 {
		n := 1
		for n < len(roots) && onset(roots[n]).Sub(onset(roots[0])) <= portSpread {
			n++
		}
		if n >= fewestOnPort || n > 1 && !f.anyAnswers(on) {
			groups = append(groups, roots[:n])
		}
		roots = roots[n:]
	}
	return groups
}

func (f failures) anyAnswers(on alarm.Place) bool {
	return slices.ContainsFunc(f.devices, func(d station.Device) bool {
		if d.Parent != on.Hub || d.Port != on.Port {
			return false
		}
		_, failed := f.byDevice[d.Address]
		return !failed && (!d.Known || d.Status.Base() != messages.Inactive)
	})
}
