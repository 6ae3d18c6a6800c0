package gateway

import (
	"cmp"
	"context"
	"iter"
	"slices"
	"time"

	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/register"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// Follower gives one client the states of the devices, in order. It also gives a state that began and ended between two
// calls of Next, so that a client that records changes misses no brief alarm.
type Follower struct {
	alarms  *register.Service
	events  *station.Subscription
	version uint64
}

// Follow returns a follower, and the snapshot that it starts from.
func Follow(alarms *register.Service) (*Follower, register.Snapshot) {
	f := &Follower{alarms: alarms, events: alarms.Station().Subscribe()}
	snapshot := alarms.Snapshot()
	f.version = snapshot.Version
	return f, snapshot
}

// Watch sends on wake whenever the station has changed, until ctx is done. It pauses after each change, so that a burst
// of changes costs a client one message and not one each.
func (f *Follower) Watch(ctx context.Context, wake chan<- struct{}) {
	for ; ctx.Err() == nil; time.Sleep(20 * time.Millisecond) {
		changed := f.alarms.Changed()
		select {
		case wake <- struct{}{}:
		case <-ctx.Done():
		}
		select {
		case <-changed:
		case <-ctx.Done():
		}
	}
}

// Next returns what has happened since the previous call, and never blocks. current has the present state of every
// device that changed. transient has up to two steps that come before it: the devices that failed, and then those that
// raised an alarm, each as it was at that moment.
func (f *Follower) Next() (transient []register.Snapshot, current register.Snapshot) {
	var failures, alarms []station.Device
	for event := range PendingEvents(f.events) {
		switch event.Kind {
		case station.Failure:
			failures = append(failures, event.Device)
		case station.Alarm:
			alarms = append(alarms, event.Device)
		}
	}
	current = f.alarms.Changes(f.version)
	f.version = current.Version
	// An event may be older than the previous snapshot. Its device is then not among the changes, and is added so that
	// the client ends with its present state.
	for _, d := range slices.Concat(failures, alarms) {
		i, changed := IndexOf(current.Devices, d.Address)
		if now, exists := f.alarms.Device(d.Address); exists && !changed {
			current.Devices = slices.Insert(current.Devices, i, now)
		}
	}
	for _, earlier := range [][]station.Device{failures, alarms} {
		if step := rewind(current, earlier); len(step.Devices) > 0 {
			transient = append(transient, step)
		}
	}
	return transient, current
}

// rewind returns a snapshot of some devices in their earlier states, with counts to match. It leaves out a device that
// still has that status. What a device's records say now is only added to, so that going through a failure cannot hide
// its lost alarm even for a moment.
func rewind(current register.Snapshot, earlier []station.Device) register.Snapshot {
	step := register.Snapshot{Online: current.Online, Counts: current.Counts}
	for _, then := range slices.Backward(earlier) {
		i, exists := IndexOf(current.Devices, then.Address)
		at, isRepeat := IndexOf(step.Devices, then.Address)
		if !exists || isRepeat || current.Devices[i].Status == then.Status {
			continue
		}
		now := current.Devices[i]
		d := register.Device{Device: then, Summary: now.Summary}
		if then.IsAlarm() {
			d.Alarm, d.Condition = true, alarm.Standing
		}
		if d.Alarm && !now.Alarm {
			step.Counts.Alarms++
		}
		if d.IsFault() && !now.IsFault() {
			step.Counts.Faults++
		}
		step.Devices = slices.Insert(step.Devices, at, d)
	}
	return step
}

// IndexOf returns the index that a device has, or would have, in a slice that is sorted by address, and whether it is
// there.
func IndexOf(devices []register.Device, address messages.Address) (int, bool) {
	return slices.BinarySearchFunc(devices, address, func(d register.Device, a messages.Address) int { return cmp.Compare(d.Address, a) })
}

// PendingEvents yields the events that a subscription already has, without waiting for more.
func PendingEvents(events *station.Subscription) iter.Seq[station.Event] {
	return func(yield func(station.Event) bool) {
		cancelled, cancel := context.WithCancel(context.Background())
		cancel()
		for {
			if event, err := events.Next(cancelled); err != nil || !yield(event) {
				return
			}
		}
	}
}
