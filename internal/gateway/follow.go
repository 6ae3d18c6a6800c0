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

// Follower gives one client the states of the devices, in order. A state that came
// and went between two looks is given too, so that no brief alarm is lost.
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

// Watch sends on news whenever Next is worth calling, until ctx is done. It gathers
// changes, so that a storm of them costs a client one message and not one each.
func (f *Follower) Watch(ctx context.Context, news chan<- struct{}) {
	for ; ctx.Err() == nil; time.Sleep(20 * time.Millisecond) {
		changed := f.station.Changed()
		select {
		case news <- struct{}{}:
		case <-ctx.Done():
		}
		select {
		case <-changed:
		case <-ctx.Done():
		}
	}
}

// Next never waits. passed has up to two steps: devices as they were at a failure
// since the last call, and at an alarm. present has what has changed.
func (f *Follower) Next() (passed [][]station.Device, present station.Snapshot) {
	passed = make([][]station.Device, 2)
	for event := range Waiting(f.events) {
		if step := slices.Index([]station.Kind{station.Failure, station.Alarm}, event.Kind); step >= 0 {
			passed[step] = append(passed[step], event.Device)
		}
	}
	present = f.station.Changes(f.version)
	f.version = present.Version
	// An event may be older than the last snapshot, and then its device is not among the changes.
	for _, d := range slices.Concat(passed...) {
		i, changed := Place(present.Devices, d.Address)
		if now, exists := f.station.Device(d.Address); exists && !changed {
			present.Devices = slices.Insert(present.Devices, i, now)
		}
	}
	return slices.DeleteFunc(passed, func(step []station.Device) bool { return step == nil }), present
}

// Place returns where a device is, or would be, among those of a snapshot.
func Place(devices []station.Device, address messages.Address) (int, bool) {
	return slices.BinarySearchFunc(devices, address, func(d station.Device, a messages.Address) int { return cmp.Compare(d.Address, a) })
}

// Waiting gives the events that a subscription has now.
func Waiting(events *station.Subscription) iter.Seq[station.Event] {
	return func(yield func(station.Event) bool) {
		ended, cancel := context.WithCancel(context.Background())
		cancel()
		for {
			if event, err := events.Next(ended); err != nil || !yield(event) {
				return
			}
		}
	}
}

// StatusNames has the base statuses in the order of §3.6.
func StatusNames() (names []string) {
	for status := range messages.AlarmAck + 1 {
		names = append(names, status.String())
	}
	return names
}

// StatusIndex is the device's place in [StatusNames]. A status that is unknown counts as INACTIVE.
func StatusIndex(d station.Device) int {
	if d.State() == station.StateUnknown {
		return int(messages.Inactive)
	}
	return int(d.Status.Base())
}

// Hex gives an address as it stands in names and topics: "1201".
func Hex(a messages.Address) string { return a.String()[1:] }
