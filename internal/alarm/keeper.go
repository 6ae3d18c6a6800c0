package alarm

import (
	"errors"
	"maps"
	"strconv"
	"time"

	"github.com/comm485/comm485/bus"
)

// The bounds on writes, which spare an SD card. Each allows a burst, and then one write in each interval.
const (
	// Urgent writes carry what a crash must not undo: see isUrgent.
	urgentBurst, urgentInterval = 60, time.Second
	// Routine writes carry the rest, such as the count of a device that flaps.
	routineBurst, routineInterval = 5, time.Minute
	// retryInterval follows a write that failed.
	retryInterval = 5 * time.Second
)

// Keeper decides what of a register is written, and when. One write is under way at a time.
type Keeper struct {
	// saved has the records as the disk has them, once the write under way has ended.
	saved map[key]Record
	// dirty has the records that have changed since then.
	dirty          map[key]bool
	devicesVersion uint64
	// unreadable names stored values that the next write removes.
	unreadable []string
	urgent     bool

	urgentWrites, routineWrites allowance
	retryAt                     bus.Time
	// writing has the keys of the write under way, and is nil when there is none.
	writing map[key]bool
	// begun and ended count writes.
	begun, ended uint64
	// barred says that the disk holds a newer format, and is not written to.
	barred bool
	err    error
}

// Open makes a register from what a [bus.Memory] loaded, with or without an
// error. If it returns an error, records may have been lost; both still work.
func Open(stored bus.Records, loadErr error, now time.Time) (*Register, *Keeper, error) {
	state, unreadable, err := decode(stored)
	k := &Keeper{
		saved: map[key]Record{}, dirty: map[key]bool{}, unreadable: unreadable,
		urgentWrites: allowance{burst: urgentBurst, interval: urgentInterval}, routineWrites: allowance{burst: routineBurst, interval: routineInterval},
		// The first write stores where this run's ids begin.
		urgent: true,
		barred: errors.Is(err, errNewerFormat),
	}
	if k.barred {
		k.err = err
	}
	for _, record := range state.Records {
		k.saved[record.key()] = record
	}
	if len(stored) == 0 {
		err = loadErr // With records, the error is about writing, which the first write will show.
	}
	return New(state, now), k, err
}

// Note takes the register's changes. Give it all of them.
func (k *Keeper) Note(r *Register, changes []Change) {
	for _, change := range changes {
		changed := change.After.key()
		var record Record
		if e := r.open[changed]; e != nil {
			record = e.Record
		}
		if saved := k.saved[changed]; record != saved {
			k.dirty[changed] = true
			k.urgent = k.urgent || isUrgent(saved, record)
		}
	}
}

// isUrgent reports whether a restart from the saved record would lose a record
// or an acknowledgement, or show things as better than they are. A device that
// flaps causes one such write after each routine write at most.
func isUrgent(saved, now Record) bool {
	return saved.ID != now.ID || saved.Ack != now.Ack ||
		saved.Condition == Ended && now.Condition != Ended ||
		now.Acknowledged() && (saved.Calling != now.Calling || saved.Condition != now.Condition) ||
		saved.Inhibited != now.Inhibited
}

// Flush makes all that has changed urgent, as after an operator's action. It
// returns a ticket for [Keeper.Written].
func (k *Keeper) Flush(r *Register) (ticket uint64) {
	k.urgent = k.urgent || k.hasChanges(r)
	if k.urgent {
		return k.begun + 1
	}
	return k.begun
}

// Written reports whether all that had changed when the ticket was given is on the disk.
func (k *Keeper) Written(ticket uint64) bool { return k.ended >= ticket && k.err == nil }

// Err returns why the last write failed, or nil.
func (k *Keeper) Err() error { return k.err }

func (k *Keeper) hasChanges(r *Register) bool {
	return len(k.dirty) > 0 || k.devicesVersion != r.devicesVersion
}

// Deadline is when Begin next has something to write.
func (k *Keeper) Deadline(r *Register) bus.Time {
	switch {
	case k.barred, k.writing != nil:
		return bus.Never
	case k.urgent:
		return max(k.retryAt, k.urgentWrites.next())
	case k.hasChanges(r):
		return k.routineWrites.next()
	}
	return bus.Never
}

// Begin returns what to pass to [bus.Memory.Store], or nil if no write is due. End must follow.
func (k *Keeper) Begin(now bus.Time, r *Register) bus.Records {
	if now < k.Deadline(r) {
		return nil
	}
	if k.urgent {
		k.urgentWrites.spend(now)
	} else {
		k.routineWrites.spend(now)
	}
	return k.BeginLast(r)
}

// BeginLast is Begin for a register that is stopping, and so cannot wait for the bounds.
func (k *Keeper) BeginLast(r *Register) bus.Records {
	if k.Deadline(r) == bus.Never {
		return nil
	}
	write := bus.Records{}
	for _, name := range k.unreadable {
		write[name] = nil
	}
	write[formatName], write[nextIDName] = []byte(strconv.Itoa(format)), strconv.AppendUint(nil, uint64(r.nextID), 10)
	if k.devicesVersion != r.devicesVersion || k.err != nil {
		write[devicesName] = encodeDevices(r.Devices())
	}
	for changed := range k.dirty {
		if e := r.open[changed]; e != nil {
			write[changed.name()], k.saved[changed] = encodeRecord(e.Record), e.Record
		} else {
			write[changed.name()] = nil
			delete(k.saved, changed)
		}
	}
	k.writing, k.dirty, k.devicesVersion, k.urgent = k.dirty, map[key]bool{}, r.devicesVersion, false
	k.begun++
	return write
}

// End takes the outcome of a write. One that failed is tried again, with whatever has changed since.
func (k *Keeper) End(now bus.Time, err error) {
	if err != nil {
		maps.Copy(k.dirty, k.writing)
		k.urgent, k.retryAt = true, now+retryInterval
	} else {
		k.unreadable = nil
	}
	k.writing, k.ended, k.err = nil, k.begun, err
}

// allowance is a token bucket.
type allowance struct {
	burst    int
	interval time.Duration
	// fullAt is when the whole burst is allowed again.
	fullAt bus.Time
}

func (a *allowance) next() bus.Time { return max(a.fullAt-time.Duration(a.burst-1)*a.interval, 0) }

func (a *allowance) spend(now bus.Time) { a.fullAt = max(a.fullAt, now) + a.interval }
