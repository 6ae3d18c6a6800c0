package station

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/internal/await"
	"github.com/comm485/comm485/messages"
)

// mirror is the station's copy of the network's state. The display's events write it, and any goroutine may read it.
type mirror struct {
	mu      sync.RWMutex
	online  bool
	devices map[messages.Address]*record
	ordered []*record // the same records, by ascending address
	list    *devlist.List
	// rows has the entries of list by address, and details what the station adds to them.
	rows    map[messages.Address]devlist.Device
	details map[messages.Address]devlist.Details
	// resumed has what [Station.Resume] was told of the devices that have no record yet.
	resumed map[messages.Address]Device
	// listChecked is set once the hub has given its master device list, or has said that it has none.
	listChecked bool
	hubStarts   uint64
	// advice is what [Station.Advice] returns.
	advice string

	// version counts updates. removedAt is the version at which a device was last removed.
	version, removedAt uint64
	changed            await.Change // announced at each update
	events             eventLog
}

// record is the mirror's entry for one device.
type record struct {
	Device
	version uint64 // the mirror's version when the record last changed
	// last is the last status received, and seen is whether there has been one. Unlike Status, both are kept while the
	// hub is lost, so that only real changes are published when it returns.
	last messages.Status
	seen bool
	// troubled marks a recalled device whose status was not NORMAL before the station started.
	troubled bool
	// isOldWarning marks a resumed device whose warning had been acknowledged, until its code is read or its status changes.
	isOldWarning bool
	// probe is set while the device is to be asked for its own flags.
	probe bool
	// listedInStatus is set once a reading of HUB_DEVLIST has ended since the device got its present status.
	listedInStatus bool
}

func (m *mirror) init() {
	m.devices, m.version = map[messages.Address]*record{}, 1
	m.resumed = map[messages.Address]Device{}
}

// update calls change under the lock, with a new version, and then wakes everyone who waits for a change.
func (m *mirror) update(change func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.version++
	change()
	m.changed.Announce()
}

// record returns a device's record, and creates it if there is none. Call it inside update.
func (m *mirror) record(address messages.Address) *record {
	r := m.devices[address]
	if r == nil {
		r = &record{Device: Device{Address: address, Port: -1}, version: m.version}
		i, _ := slices.BinarySearchFunc(m.ordered, address, func(r *record, a messages.Address) int { return cmp.Compare(r.Address, a) })
		m.devices[address], m.ordered = r, slices.Insert(m.ordered, i, r)
		m.describe(r)
		m.resume(r)
	}
	return r
}

// set assigns a field of a record, and marks the record as changed only if the value differs.
func set[T comparable](m *mirror, r *record, field *T, value T) {
	if *field != value {
		*field, r.version = value, m.version
	}
}

func (m *mirror) setStatus(address messages.Address, status messages.Status, inferred bool) (was messages.Status) {
	m.update(func() {
		r := m.record(address)
		was, r.Inferred = r.Status, inferred
		if r.Known && status.Has(messages.Inhibited) && !was.Has(messages.Inhibited) {
			m.noteHiddenAlarm(r)
		}
		m.applyStatus(r, status)
	})
	return was
}

// noteHiddenAlarm copies the alarm from a status that an inhibit is about to hide into the device's flags, since the list
// that those came from can be half a minute old. Call it inside update.
func (m *mirror) noteHiddenAlarm(r *record) {
	switch r.Status.Base() {
	case messages.AlarmNotAck, messages.AlarmAck:
		set(m, r, &r.Flags, r.Flags|frame.Alarm)
	case messages.Normal:
		set(m, r, &r.Flags, r.Flags&^frame.Alarm)
	}
}

// applyStatus records a device's status, and publishes an event if it has changed. Call it inside update.
func (m *mirror) applyStatus(r *record, status messages.Status) {
	if !r.Known || status.Base() != r.Status.Base() || status.Has(messages.Inhibited) != r.Status.Has(messages.Inhibited) {
		set(m, r, &r.Answer, 0)
		r.probe, r.listedInStatus = status.Has(messages.Inhibited) && status.Base() == messages.Normal, false
	}
	set(m, r, &r.Known, true)
	set(m, r, &r.Status, status)
	set(m, r, &r.Found, r.Found || status.Base() != messages.Inactive)
	if !r.HasWarning() {
		set(m, r, &r.Warning, 0)
	}
	if r.seen && status == r.last {
		return
	}
	if base := status.Base(); base != messages.Inactive && base != messages.Failure && !status.Has(messages.HasMask) {
		set(m, r, &r.MaskShare, 0)
		set(m, r, &r.MaskRead, false)
	}
	// No event is published for a healthy device in the first list, which would only be noise at each start.
	r.Since = time.Now()
	if r.seen || m.online || status != messages.Normal {
		m.events.add(statusEvent(r.Device, r.last, r.seen))
	}
	r.last, r.seen, r.isOldWarning = status, true, false
}

// applyHubList copies what the display has read from HUB_DEVLIST. settled is true once the hub has had time to send its
// alerts as well.
func (m *mirror) applyHubList(display *devices.Display, settled bool) {
	m.update(func() {
		for _, address := range display.Devices() {
			r := m.record(address)
			if entry, listed := display.Entry(address); listed {
				if !settled && display.InHubList(address) {
					m.weighListing(r, entry.Flags)
				}
				set(m, r, &r.Found, true)
				set(m, r, &r.Flags, entry.Flags)
				set(m, r, &r.Parent, entry.Parent)
			}
			// A list has only flags, which cannot show an inhibit or a latched failure. So a device whose last status
			// was not NORMAL stays unknown until its alert comes or the list has settled.
			if status, known := display.Status(address); known && (settled || !r.seen && !r.troubled || r.last == messages.Normal) {
				m.applyStatus(r, status)
			}
		}
		for _, r := range m.ordered {
			// A recalled device that the hub has neither listed nor named in an alert is absent.
			if settled && !r.Known {
				m.applyStatus(r, messages.Inactive)
			}
		}
	})
}

// weighListing takes what a new reading of HUB_DEVLIST says beyond the status. Call it before the flags are stored.
func (m *mirror) weighListing(r *record, flags frame.Flags) {
	// The list that the station joins on is the result of the hub's discovery. A later arrival must be in two.
	set(m, r, &r.Proven, r.Proven || !m.online || flags.Has(frame.Ready) && r.Flags.Has(frame.Ready))
	if r.Status.Has(messages.Inhibited) && r.Status.Base() == messages.Normal && flags.Has(frame.Alarm) {
		r.probe = true // No alert tells of an alarm that begins under an inhibit.
	}
	if r.Status.Base() != messages.Failure {
		return
	}
	// The first list may be older than the failure, and then only the device's own reply shows that it has returned. A
	// later one is as good, since hubd's master keeps it current and under any other a roll call has replaced its flags.
	isCurrent := r.listedInStatus
	r.probe, r.listedInStatus = flags.Has(frame.Ready) && !isCurrent, true
	switch {
	case !flags.Has(frame.Ready):
		set(m, r, &r.Answer, 0)
	case isCurrent:
		set(m, r, &r.Answer, flags)
	}
}

// forget removes a device that the hub does not list. A device that the master device list names is kept, and shown as
// INACTIVE.
func (m *mirror) forget(address messages.Address) {
	m.update(func() {
		if r := m.devices[address]; r != nil && r.Listed {
			m.applyStatus(r, messages.Inactive|r.Status&messages.Inhibited)
		} else if r != nil {
			m.events.add(eventOf(r.Device, Status, "is not in the hub's list, and is taken for noise"))
			m.remove(r)
		}
	})
}

// remove drops a record. Call it inside update.
func (m *mirror) remove(r *record) {
	delete(m.devices, r.Address)
	m.ordered, m.removedAt = slices.DeleteFunc(m.ordered, func(other *record) bool { return other == r }), m.version
}

// noteHubStarts copies the display's count. It needs no new version, since the event that follows brings one.
func (m *mirror) noteHubStarts(count uint64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.hubStarts = count
}

func (m *mirror) setOnline() {
	m.update(func() {
		m.online, m.advice = true, ""
		m.showMissing()
		m.events.add(Event{Kind: Online, Origin: stationOrigin, Text: "the hub is online"})
	})
}

// showMissing marks as INACTIVE each device of the master device list that the hub has not found. A MEL hub sends no
// alert for such a device, so it would otherwise stay unknown.
func (m *mirror) showMissing() {
	for _, r := range m.ordered {
		if m.online && r.Listed && !r.Found && !r.Known {
			m.applyStatus(r, messages.Inactive)
		}
	}
}

// setOffline makes every status unknown, so that no stale status looks current.
func (m *mirror) setOffline(reason, advice string) {
	m.update(func() {
		for _, r := range m.ordered {
			r.Known, r.Status, r.Warning, r.version = false, messages.Inactive, 0, m.version
			r.Flags, r.Answer, r.probe = 0, 0, false
		}
		m.advice = ""
		if advice != "" {
			reason += "; " + advice
			m.advice = reason
		}
		if m.online || advice != "" {
			m.events.add(Event{Kind: Offline, Origin: stationOrigin, Text: "every status is unknown: " + reason})
		}
		m.online = false
	})
}

func (m *mirror) setWarning(address messages.Address, code messages.Warning) {
	m.update(func() {
		if r := m.devices[address]; r != nil && code != r.Warning && r.HasWarning() {
			set(m, r, &r.Warning, code)
			if code != 0 && !r.isOldWarning {
				m.events.add(eventOf(r.Device, Warning, "warns: "+code.String()))
			}
			r.isOldWarning = false
		}
	})
}

func (m *mirror) setStats(hub messages.Address, stats messages.ErrorStats) {
	m.update(func() {
		r := m.devices[hub]
		if r == nil {
			return
		}
		r.Ports, r.version = make([]messages.ErrorRate, len(stats.Ports)), m.version
		for i, port := range stats.Ports {
			r.Ports[i] = port.Rate
		}
		for _, child := range slices.Backward(stats.Children) {
			// A change in the number of requests sent does not mark the record as changed unless there are errors, or
			// every healthy device would change at each reading.
			if r := m.devices[child.Device]; r != nil && r.Parent == hub {
				set(m, r, &r.Port, int(child.Port))
				if r.Rate.Errors|child.Rate.Errors != 0 || r.Rate.Sent == 0 {
					r.version = m.version
				}
				r.Rate = child.Rate
			}
		}
	})
}

// hasList reports whether the mirror already holds the master device list with this header.
func (m *mirror) hasList(header messages.VerInfo) bool {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.list != nil && m.list.Header.TimeStamp == header.TimeStamp && m.list.Header.Project == header.Project
}

// setDeviceList takes names from a master device list, which is nil if the hub has none. A device that was known only
// from the previous list is removed.
func (m *mirror) setDeviceList(list *devlist.List) {
	m.update(func() {
		m.list, m.listChecked, m.rows = list, true, map[messages.Address]devlist.Device{}
		if list != nil {
			for _, d := range list.Devices {
				if d.Address.IsDevice() {
					m.rows[m.record(d.Address).Address] = d
				}
			}
		}
		m.ordered = slices.DeleteFunc(m.ordered, func(r *record) bool {
			_, listed := m.rows[r.Address]
			gone := r.Listed && !listed && !r.Found
			m.describe(r)
			set(m, r, &r.Listed, listed)
			if gone {
				delete(m.devices, r.Address)
				m.removedAt = m.version
			}
			return gone
		})
		m.showMissing()
	})
}

func (m *mirror) setMaskShare(camera messages.Address, share float64) {
	m.update(func() {
		if r := m.devices[camera]; r != nil {
			set(m, r, &r.MaskShare, share)
			set(m, r, &r.MaskRead, true)
		}
	})
}
