package station

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/messages"
)

type mirror struct {
	mu      sync.RWMutex
	online  bool
	devices map[messages.Address]*record
	ordered []*record
	list    *devlist.List
	// named: the hub has said whether it has a list.
	named bool

	// version counts changes. removed is its value when a device last went.
	version, removed uint64
	changed          chan struct{}
	events           eventLog
}

type record struct {
	Device
	version uint64
	// last outlives the loss of the hub, to tell what changed meanwhile.
	last messages.Status
	seen bool
}

func (m *mirror) init() {
	m.devices, m.changed, m.version = map[messages.Address]*record{}, make(chan struct{}), 1
}

// update makes a change, and wakes whoever waits for one.
func (m *mirror) update(change func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.version++
	change()
	close(m.changed)
	m.changed = make(chan struct{})
}

func (m *mirror) record(address messages.Address) *record {
	r := m.devices[address]
	if r == nil {
		r = &record{Device: Device{Address: address, Port: -1}, version: m.version}
		i, _ := slices.BinarySearchFunc(m.ordered, address, func(r *record, a messages.Address) int { return cmp.Compare(r.Address, a) })
		m.devices[address], m.ordered = r, slices.Insert(m.ordered, i, r)
	}
	return r
}

func set[T comparable](m *mirror, r *record, field *T, value T) {
	if *field != value {
		*field, r.version = value, m.version
	}
}

func (m *mirror) setStatus(address messages.Address, status messages.Status) (was messages.Status) {
	m.update(func() {
		r := m.record(address)
		was = r.Status
		m.show(r, status)
	})
	return was
}

func (m *mirror) show(r *record, status messages.Status) {
	set(m, r, &r.Known, true)
	set(m, r, &r.Status, status)
	set(m, r, &r.Found, r.Found || status.Base() != messages.Inactive)
	if !r.HasWarning() {
		set(m, r, &r.Warning, 0)
	}
	if r.seen && status == r.last {
		return
	}
	// A healthy device in the first list is no news.
	if r.Since = time.Now(); r.seen || m.online || status != messages.Normal {
		m.events.add(statusEvent(r.Device, r.last, r.seen))
	}
	r.last, r.seen = status, true
}

func (m *mirror) takeList(display *devices.Display, settled bool) {
	m.update(func() {
		for _, address := range display.Devices() {
			r := m.record(address)
			if entry, listed := display.Entry(address); listed {
				set(m, r, &r.Found, true)
				set(m, r, &r.Flags, entry.Flags)
				set(m, r, &r.Parent, entry.Parent)
			}
			// Flags do not show an inhibit or a latched failure, so what had one waits for its alert.
			if status, known := display.Status(address); known && (settled || !r.seen || r.last == messages.Normal) {
				m.show(r, status)
			}
		}
	})
}

// forget keeps a device that the master device list names.
func (m *mirror) forget(address messages.Address) {
	m.update(func() {
		if r := m.devices[address]; r != nil && r.Listed {
			m.show(r, messages.Inactive|r.Status&messages.Inhibited)
		} else if r != nil {
			m.events.add(eventOf(r.Device, Status, "is not in the hub's list, and is taken for noise"))
			delete(m.devices, address)
			m.ordered, m.removed = slices.DeleteFunc(m.ordered, func(other *record) bool { return other == r }), m.version
		}
	})
}

func (m *mirror) setOnline() {
	m.update(func() {
		m.online = true
		m.showMissing()
		m.events.add(Event{Kind: Online, Origin: stationOrigin, Text: "the hub is online"})
	})
}

// showMissing is for a MEL hub, which says nothing of a listed device that it has not found.
func (m *mirror) showMissing() {
	for _, r := range m.ordered {
		if m.online && r.Listed && !r.Found && !r.Known {
			m.show(r, messages.Inactive)
		}
	}
}

func (m *mirror) setOffline(reason string) {
	m.update(func() {
		for _, r := range m.ordered {
			r.Known, r.Status, r.Flags, r.Warning, r.version = false, messages.Inactive, 0, 0, m.version
		}
		if m.online {
			m.events.add(Event{Kind: Offline, Origin: stationOrigin, Text: "every status is unknown: " + reason})
		}
		m.online = false
	})
}

func (m *mirror) setWarning(address messages.Address, code messages.Warning) {
	m.update(func() {
		if r := m.record(address); code != r.Warning && r.HasWarning() {
			if set(m, r, &r.Warning, code); code != 0 {
				m.events.add(eventOf(r.Device, Warning, "warns: "+code.String()))
			}
		}
	})
}

func (m *mirror) setStats(hub messages.Address, stats messages.ErrorStats) {
	m.update(func() {
		r := m.record(hub)
		r.Ports, r.version = make([]messages.ErrorRate, len(stats.Ports)), m.version
		for i, port := range stats.Ports {
			r.Ports[i] = port.Rate
		}
		for _, child := range slices.Backward(stats.Children) {
			// A count that has only grown is no news.
			if r := m.devices[child.Device]; r != nil && r.Parent == hub {
				if set(m, r, &r.Port, int(child.Port)); r.Rate.Errors|child.Rate.Errors != 0 || r.Rate.Sent == 0 {
					r.version = m.version
				}
				r.Rate = child.Rate
			}
		}
	})
}

func (m *mirror) hasList(header messages.VerInfo) bool {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.list != nil && m.list.Header.TimeStamp == header.TimeStamp && m.list.Header.Project == header.Project
}

func (m *mirror) setDeviceList(list *devlist.List) {
	m.update(func() {
		names := map[messages.Address]string{}
		if m.list, m.named = list, true; list != nil {
			for _, d := range list.Devices {
				if d.Address.IsDevice() {
					names[m.record(d.Address).Address] = d.Name
				}
			}
		}
		m.ordered = slices.DeleteFunc(m.ordered, func(r *record) bool {
			name, listed := names[r.Address]
			gone := r.Listed && !listed && !r.Found
			set(m, r, &r.Name, name)
			if set(m, r, &r.Listed, listed); gone {
				delete(m.devices, r.Address)
				m.removed = m.version
			}
			return gone
		})
		m.showMissing()
	})
}
