package pva

import (
	"crypto/sha256"
	"math"
	"slices"

	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/internal/register"
)

// maxTableMonitors limits a client's monitors of the device table, because each can hold two copies of the table while
// its window is closed.
const maxTableMonitors = 8

func (s *session) tableMonitors() (count int) {
	for _, o := range s.operations {
		if o.command == monitor && o.variable.name == tableName {
			count++
		}
	}
	return count
}

// controlMonitor starts or stops a monitor, or widens its window, as the subcommand says.
func (s *session) controlMonitor(o *operation, sub byte, d *decoder) {
	if sub&subWindow != 0 {
		o.window = min(o.window+int64(d.u32()), math.MaxInt32)
	}
	if sub&subStartOrStop != 0 && sub&subStart == 0 {
		o.stop()
	} else if sub&subStartOrStop != 0 && !o.running {
		r := s.read(o.variable)
		o.running, o.last = true, r.fingerprint()
		o.queue = []reading{s.stamped(o.variable, r, o.last)}
	}
	s.sendQueued(o)
}

// enqueue queues a reading that differs from the previous one, and sends what the window allows. The queue holds two
// readings: the latest, and the most severe of those before it, so that an alarm is not dropped.
func (s *session) enqueue(o *operation, r reading, fingerprint [sha256.Size]byte) {
	if fingerprint == o.last {
		return
	}
	o.last = fingerprint
	if len(o.queue) == 2 {
		o.overrun = true
		if o.queue[0].severity != major && o.queue[1].severity > noAlarm {
			o.queue[0] = o.queue[1]
		}
		o.queue = o.queue[:1]
	}
	o.queue = append(o.queue, s.stamped(o.variable, r, fingerprint))
	s.sendQueued(o)
}

func (s *session) sendQueued(o *operation) {
	for ; len(o.queue) > 0 && (!o.pipelined || o.window > 0); o.queue = slices.Delete(o.queue, 0, 1) {
		s.send(monitor, func(e *encoder) {
			e.u32(o.id)
			e.bytes(0)
			e.bitset(allFields)
			e.value(o.queue[0].value())
			e.bitset(map[bool]bitset{true: allFields}[o.overrun])
		})
		o.window, o.overrun = max(o.window-1, 0), false
	}
}

// notifyMonitors sends an update to each running monitor whose variable has changed.
func (s *session) notifyMonitors() {
	monitors := map[variable][]*operation{}
	for _, o := range s.operations {
		if o.running {
			monitors[o.variable] = append(monitors[o.variable], o)
		}
	}
	transient, current := s.follower.Next()
	if len(monitors) == 0 {
		return
	}
	// The full snapshot is taken after the changes, so that it is at least as new as they are.
	latest := s.alarms.Snapshot()
	for i, step := range append(transient, current) {
		isTransient, snapshot := i < len(transient), latest
		if isTransient {
			snapshot.Devices, snapshot.Counts = overlay(latest.Devices, step.Devices), step.Counts
		}
		for v, operations := range monitors {
			var r reading
			at, hasChanged := gateway.IndexOf(step.Devices, v.device)
			switch {
			case v.device == 0:
				r = s.readSummary(v.name, snapshot)
			case isTransient && hasChanged:
				r = deviceVariables[v.name](step.Devices[at])
			case !isTransient && (hasChanged || current.Whole):
				r = s.read(v)
			default:
				continue
			}
			fingerprint := r.fingerprint()
			for _, o := range operations {
				s.enqueue(o, r, fingerprint)
			}
		}
	}
}

func overlay(devices, transient []register.Device) []register.Device {
	devices = slices.Clone(devices)
	for _, d := range transient {
		if i, found := gateway.IndexOf(devices, d.Address); found {
			devices[i] = d
		}
	}
	return devices
}
