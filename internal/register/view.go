package register

import (
	"cmp"
	"math"
	"slices"

	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// Device is a device as the station has it, with what its open records say.
// Use the summary's Alarm and Unacknowledged in place of Status.IsAlarm and NeedsOperator.
type Device struct {
	station.Device
	alarm.Summary
}

// Snapshot is the station and the register at one moment.
type Snapshot struct {
	// Version grows with each change of either. It is not the station's version.
	Version uint64
	Online  bool
	// Devices are in order of address. They are all devices if Whole is true, and otherwise those that have changed.
	Devices []Device
	Whole   bool
	// Counts are those of the whole site. Alarms has the devices whose alarm is
	// standing or lost, and Unacknowledged those with any record that waits for an operator.
	Counts station.Counts
	// Records are all open records, oldest first. They are shared, and must not be changed.
	Records []alarm.Record
	// RecordsVersion is the Version at which Records last changed.
	RecordsVersion uint64
}

// Snapshot returns every device and every open record.
func (s *Service) Snapshot() Snapshot { return s.Changes(0) }

// Overview is Snapshot without the devices, which are most of its cost.
func (s *Service) Overview() Snapshot { return s.Changes(math.MaxUint64) }

// Changes is Snapshot with only the devices that have changed since the snapshot of that version.
func (s *Service) Changes(since uint64) Snapshot {
	s.lock()
	defer s.mu.Unlock()
	m, register := &s.mirror, s.tracker.Register
	snapshot := Snapshot{
		Version: m.version, Online: m.online, Whole: since == 0 || since < m.wholeAt,
		Counts: m.counts(register), Records: m.records(register), RecordsVersion: m.recordsVersion,
	}
	if snapshot.Whole {
		snapshot.Devices = slices.Grow(snapshot.Devices, len(m.devices))
	}
	for i, device := range m.devices {
		if snapshot.Whole || m.versions[i] > since {
			snapshot.Devices = append(snapshot.Devices, Device{device, register.Summary(device.Address)})
		}
	}
	return snapshot
}

// Counts returns the counts of a snapshot.
func (s *Service) Counts() station.Counts {
	s.lock()
	defer s.mu.Unlock()
	return s.mirror.counts(s.tracker.Register)
}

// Device returns one device, or false if the station does not have it.
func (s *Service) Device(address messages.Address) (Device, bool) {
	s.lock()
	defer s.mu.Unlock()
	device, exists := s.station.Device(address)
	return Device{device, s.tracker.Register.Summary(address)}, exists
}

// Find is [station.Station.Find]. It also finds, by its address, a device of which only a record is left.
func (s *Service) Find(text string) (Device, error) {
	found, err := s.station.Find(text)
	if err == nil {
		device, _ := s.Device(found.Address)
		return device, nil
	}
	if address, notAddress := messages.ParseAddress(text); notAddress == nil {
		if device, _ := s.Device(address); device.Summary != (alarm.Summary{}) {
			return device, nil
		}
	}
	return Device{}, err
}

// mirror has the station's devices as the register last saw them, so that a
// reader never gets a status that is newer than the records beside it.
type mirror struct {
	online bool
	// devices are in order of address, and versions says when each, or one of its records, last changed.
	devices  []station.Device
	versions []uint64
	// wholeAt is the version at which devices was last replaced.
	version, wholeAt, recordsVersion uint64
	stationVersion                   uint64

	// cachedRecords and cachedCounts are nil when they are out of date.
	cachedRecords []alarm.Record
	cachedCounts  *station.Counts
	// cachedCauses are those of the version causesVersion.
	cachedCauses  []Cause
	causesVersion uint64
}

func (m *mirror) init() { m.version, m.recordsVersion = 1, 1 }

// apply takes the result of [Tracker.Update], and reports whether there was any news.
func (m *mirror) apply(snapshot station.Snapshot, changes []alarm.Change) bool {
	if snapshot.Version == m.stationVersion && len(changes) == 0 {
		return false
	}
	m.version++
	m.online, m.stationVersion = snapshot.Online, snapshot.Version
	if snapshot.Whole {
		m.devices, m.versions, m.wholeAt, m.cachedCounts = nil, nil, m.version, nil
	}
	for _, device := range snapshot.Devices {
		i, exists := m.place(device.Address)
		if !exists {
			m.devices, m.versions = slices.Insert(m.devices, i, device), slices.Insert(m.versions, i, 0)
		}
		m.devices[i], m.versions[i], m.cachedCounts = device, m.version, nil
	}
	for _, change := range changes {
		m.recordsVersion, m.cachedRecords, m.cachedCounts = m.version, nil, nil
		if i, exists := m.place(change.After.Address); exists {
			m.versions[i] = m.version
		}
	}
	return true
}

func (m *mirror) place(address messages.Address) (int, bool) {
	return slices.BinarySearchFunc(m.devices, address, func(d station.Device, a messages.Address) int { return cmp.Compare(d.Address, a) })
}

func (m *mirror) records(register *alarm.Register) []alarm.Record {
	if m.cachedRecords == nil {
		m.cachedRecords = register.Records()
	}
	return m.cachedRecords
}

func (m *mirror) counts(register *alarm.Register) station.Counts {
	if m.cachedCounts == nil {
		counts := station.Snapshot{Devices: m.devices}.Counts()
		counts.Alarms, counts.Unacknowledged = alarm.Count(m.records(register))
		m.cachedCounts = &counts
	}
	return *m.cachedCounts
}
