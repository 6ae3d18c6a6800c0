package pva

import (
	"crypto/sha256"
	"math"
	"slices"

	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// maxTableMonitors bounds the memory that one client can hold with closed windows.
const maxTableMonitors = 8

func (s *session) tableMonitors() (count int) {
	for _, o := range s.operations {
		if o.command == monitor && o.variable.name == tableName {
			count++
		}
	}
	return count
}

func (s *session) steer(o *operation, sub byte, d *decoder) {
	if sub&subWindow != 0 {
		o.window = min(o.window+int64(d.u32()), math.MaxInt32)
	}
	if sub&subStartOrStop != 0 && sub&subStart == 0 {
		o.stop()
	} else if sub&subStartOrStop != 0 && !o.running {
		r := s.read(o.variable)
		o.running, o.held, o.last = true, []reading{r}, r.fingerprint()
	}
	s.release(o)
}

// offer sends a reading that is news, or holds it. Of those that pile up, an alarm is the one kept.
func (s *session) offer(o *operation, r reading, fingerprint [sha256.Size]byte) {
	if fingerprint == o.last {
		return
	}
	if o.last = fingerprint; len(o.held) == 2 {
		if o.overrun = true; o.held[0].severity != major && o.held[1].severity > noAlarm {
			o.held[0] = o.held[1]
		}
		o.held = o.held[:1]
	}
	o.held = append(o.held, r)
	s.release(o)
}

func (s *session) release(o *operation) {
	for ; len(o.held) > 0 && (!o.paced || o.window > 0); o.held = slices.Delete(o.held, 0, 1) {
		s.send(monitor, func(e *encoder) {
			e.u32(o.id)
			e.bytes(0)
			e.bitset(whole)
			e.value(o.held[0].value())
			e.bitset(map[bool]bitset{true: whole}[o.overrun])
		})
		o.window, o.overrun = max(o.window-1, 0), false
	}
}

func (s *session) tellChanges() {
	monitors := map[variable][]*operation{}
	for _, o := range s.operations {
		if o.running {
			monitors[o.variable] = append(monitors[o.variable], o)
		}
	}
	passed, present := s.follower.Next()
	if len(monitors) == 0 {
		return
	}
	// The whole is taken last, so that it is no older than any change.
	now := s.station.Snapshot()
	for _, step := range append(passed, nil) {
		snapshot, changed := now, present.Devices
		if step != nil {
			snapshot.Devices, changed = overlaid(now.Devices, step), step
		}
		byAddress := map[messages.Address]station.Device{}
		for _, d := range changed {
			byAddress[d.Address] = d
		}
		for v, operations := range monitors {
			var r reading
			switch d, hasChanged := byAddress[v.device]; {
			case v.device == 0:
				r = readSummary(v.name, snapshot)
			case step != nil && hasChanged:
				r = readStatus(d)
			case step == nil && (hasChanged || present.Whole):
				r = s.read(v)
			default:
				continue
			}
			fingerprint := r.fingerprint()
			for _, o := range operations {
				s.offer(o, r, fingerprint)
			}
		}
	}
}

func overlaid(devices, passed []station.Device) []station.Device {
	devices = slices.Clone(devices)
	for _, d := range passed {
		if i, found := gateway.Place(devices, d.Address); found {
			devices[i] = d
		}
	}
	return devices
}
