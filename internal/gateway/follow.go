package gateway

import (
	"cmp"
	"context"
	"iter"
	"slices"
	"time"

	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// Follower gives one client the states of the devices, in order. It also gives a state that began and ended between two
// calls of Next, so that no brief alarm is lost.
type Follower struct {
	station *station.Station
	events  *station.Subscription
	version uint64
}

// Follow returns a follower, and the snapshot that it starts from.
func Follow(st *station.Station) (*Follower, station.Snapshot) {
	f := &Follower{station: st, events: st.Subscribe()}
	snapshot := st.Snapshot()
	f.version = snapshot.Version
	return f, snapshot
}

// Watch sends on wake whenever the station has changed, until ctx is done. It pauses after each change, so that a burst
// of changes costs a client one message and not one each.
func (f *Follower) Watch(ctx context.Context, wake chan<- struct{}) {
	for ; ctx.Err() == nil; time.Sleep(20 * time.Millisecond) {
		changed := f.station.Changed()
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

// Next returns what has happened since the previous call, and never blocks. transient has up to two steps: the devices
// that failed, and then those that raised an alarm, each as it was at that moment. current has the present state of
// every device that changed.
func (f *Follower) Next() (transient [][]station.Device, current station.Snapshot) {
	transient = make([][]station.Device, 2)
	for event := range PendingEvents(f.events) {
		if step := slices.Index([]station.Kind{station.Failure, station.Alarm}, event.Kind); step >= 0 {
			transient[step] = append(transient[step], event.Device)
		}
	}
	current = f.station.Changes(f.version)
	f.version = current.Version
	// An event may be older than the previous snapshot. Its device is then not among the changes, and is added so that
	// the client ends with its present state.
	for _, d := range slices.Concat(transient...) {
		i, changed := IndexOf(current.Devices, d.Address)
		if now, exists := f.station.Device(d.Address); exists && !changed {
			current.Devices = slices.Insert(current.Devices, i, now)
		}
	}
	return slices.DeleteFunc(transient, func(step []station.Device) bool { return step == nil }), current
}

// IndexOf returns the index that a device has, or would have, in a slice that is sorted by address, and whether it is
// there.
func IndexOf(devices []station.Device, address messages.Address) (int, bool) {
	return slices.BinarySearchFunc(devices, address, func(d station.Device, a messages.Address) int { return cmp.Compare(d.Address, a) })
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

// StatusNames returns the names of the base statuses, in the order of §3.6.
func StatusNames() (names []string) {
	for status := range messages.AlarmAck + 1 {
		names = append(names, status.String())
	}
	return names
}

// StatusIndex returns the index of a device's status in [StatusNames]. An unknown status counts as INACTIVE.
func StatusIndex(d station.Device) int {
	if d.State() == station.StateUnknown {
		return int(messages.Inactive)
	}
	return int(d.Status.Base())
}

// Hex returns an address in the form that names and topics use, such as "1201".
func Hex(a messages.Address) string { return a.String()[1:] }
