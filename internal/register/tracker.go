// Package register runs the alarm register of package alarm on a station.
//
// A [Service] is the running register, which the API and the gateways use. It
// adds goroutines, the clock and the disk to a [Tracker], which has none of
// them, so that a simulation can drive the same code in virtual time.
package register

import (
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/stationwarn"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

const (
	// resendInterval is how long the hub has to show an acknowledgement before it is sent again.
	resendInterval = 2 * time.Second
	// restartWindow is the longest outage after which a master that starts is
	// taken to show the same alarms as before. After a longer one a person looks again.
	restartWindow = 10 * time.Minute
)

// Tracker keeps a register in step with a station, and says what to write and
// to send. It never waits, and is for one goroutine at a time.
//
// A driver calls Update after each change of the station and after each action
// on Register. Then it starts what BeginWrite and BeginSend return, and calls
// them again by Deadline.
type Tracker struct {
	// Register is for reading records and for operators' actions.
	Register *alarm.Register

	keeper  *alarm.Keeper
	station *station.Station
	events  *station.Subscription
	// version and hubStarts are those of the last snapshot.
	version, hubStarts uint64
	// online follows the station's events, and lostAt is when it last became false.
	online bool
	lostAt time.Time
	// sweepDue is set when the station may have dropped a device.
	sweepDue bool
	// fires has the cameras of ShowFires. A value is true until the register has been told.
	fires map[messages.Address]bool

	// owed is what the register owed the hub at the last Update, and sendAt when it may next be sent.
	owed   []messages.DeviceStatus
	sendAt bus.Time
}

// NewTracker loads a register, and tells the station, which must not have run
// yet, of the devices that it knew. If stored records may have been lost, it
// records a warning and returns the cause, and the tracker works all the same.
func NewTracker(st *station.Station, memory bus.Memory, now time.Time) (*Tracker, error) {
	stored, loadErr := memory.Load()
	register, keeper, err := alarm.Open(stored, loadErr, now)
	if err != nil {
		register.Report(now, st.Address(), stationwarn.RegisterLost)
	}
	t := &Tracker{Register: register, keeper: keeper, station: st, events: st.Subscribe()}
	for _, address := range register.Devices() {
		device := station.Device{Address: address, Status: messages.Normal}
		for _, record := range register.RecordsOf(address) {
			device.Name, device.Status = record.Name, messages.Inactive
		}
		st.Recall(device)
	}
	return t, err
}

// StartsWithMaster says that the master hub is part of the same program, and so
// has restarted too. Call it before the first Update.
func (t *Tracker) StartsWithMaster() { t.Register.HubRestarted() }

// Update takes all that the station has seen since the last call, and stamps it
// with now. It returns the devices that have changed, and the register's changes.
func (t *Tracker) Update(now time.Time) (station.Snapshot, []alarm.Change) {
	events, snapshot := t.events.CatchUp(t.version)
	restarted := snapshot.HubStarts != t.hubStarts
	t.version, t.hubStarts = snapshot.Version, snapshot.HubStarts
	if restarted {
		t.hubRestarted(now)
	}
	seeAll := false
	for _, event := range events {
		switch event.Kind {
		case station.Missed:
			t.Register.HubLost()
			t.online, seeAll = snapshot.Online, true
		case station.Online:
			t.online, seeAll = true, true
		case station.Offline:
			t.Register.HubLost()
			t.online, t.lostAt = false, now
			if restarted {
				t.hubRestarted(now)
			}
		case station.Forgotten:
			t.Register.Forget(now, event.Device.Address, event.Origin)
		case station.Action: // Its device may be out of date.
		default:
			t.see(now, event.Device)
		}
	}
	if seeAll {
		t.version = 0 // Devices that have not changed must be seen again too.
		return t.Update(now)
	}
	for _, device := range snapshot.Devices {
		t.see(now, device)
	}
	t.sweepDue = t.sweepDue || snapshot.Whole
	t.sweep(now)

	changes := t.Register.TakeChanges()
	t.keeper.Note(t.Register, changes)
	if len(changes) > 0 || len(t.owed) > 0 || len(snapshot.Devices) > 0 {
		t.owed = t.Register.Owed()
	}
	return snapshot, changes
}

// hubRestarted believes in a restart only soon after the station lost the hub.
// A master also resets a single port that has come back, which looks the same.
func (t *Tracker) hubRestarted(now time.Time) {
	if outage := now.Sub(t.lostAt); outage >= 0 && outage <= restartWindow {
		t.Register.HubRestarted()
	}
}

func (t *Tracker) see(now time.Time, d station.Device) {
	switch {
	case d.Address == 0:
	case !d.Known:
		t.Register.Unseen(d.Address)
	default:
		isNew, isFire := t.fires[d.Address]
		t.Register.See(now, alarm.Sight{
			Address: d.Address, Name: d.Name, Status: d.Status, Inferred: d.Inferred, Found: d.Found, Proven: d.Proven,
			Answer: d.Answer, MayAnswer: !t.online || d.Flags.Has(frame.Ready), Warning: d.Warning,
			Place: alarm.Place{Hub: d.Parent, Port: d.Port}, Fire: isFire, NewFire: isNew,
		})
		if isNew {
			t.fires[d.Address] = false
			t.see(now, d) // The alarm of a silent camera is lost at once.
		}
	}
}

// sweep tells the register of the devices that the station no longer has. It
// waits until the station is ready, since only then is a device's absence certain.
func (t *Tracker) sweep(now time.Time) {
	if !t.sweepDue || !t.station.Ready() {
		return
	}
	t.sweepDue = false
	addresses := t.Register.Devices()
	for _, record := range t.Register.Records() {
		addresses = append(addresses, record.Address)
	}
	for _, address := range addresses {
		if _, exists := t.station.Device(address); !exists {
			t.Register.Gone(now, address)
		}
	}
}

// Deadline is when BeginWrite or BeginSend next has something to do.
func (t *Tracker) Deadline() bus.Time { return min(t.writeDeadline(), t.sendDeadline()) }

func (t *Tracker) writeDeadline() bus.Time { return t.keeper.Deadline(t.Register) }

func (t *Tracker) sendDeadline() bus.Time {
	if len(t.owed) == 0 {
		return bus.Never
	}
	return t.sendAt
}

// BeginWrite returns what to store now, or nil. EndWrite must follow with the outcome.
func (t *Tracker) BeginWrite(now bus.Time) bus.Records { return t.keeper.Begin(now, t.Register) }

// EndWrite takes the outcome of a write.
func (t *Tracker) EndWrite(now bus.Time, err error) { t.keeper.End(now, err) }

// Flush hurries the next write, and returns a ticket for Written. Call Update first.
func (t *Tracker) Flush() (ticket uint64) { return t.keeper.Flush(t.Register) }

// Written reports whether all that had changed at Flush is on the disk.
func (t *Tracker) Written(ticket uint64) bool { return t.keeper.Written(ticket) }

// BeginSend returns the statuses to send in OPERATOR_ACK now, or nil. It
// returns them again until the hub shows them as acknowledged.
func (t *Tracker) BeginSend(now bus.Time) []messages.DeviceStatus {
	if now < t.sendDeadline() {
		return nil
	}
	t.sendAt = now + resendInterval
	return slices.Clone(t.owed)
}
