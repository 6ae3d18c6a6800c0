package bus

import (
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"time"

	"github.com/comm485/comm485/messages"
)

// StorePatience is the timeout of a write to a [Memory]. A write that takes longer is refused.
const StorePatience = 3 * time.Second

const (
	maxWaitingWrites = 256
	settingsRecord   = "settings"
)

// errSlowMemory is the error of a write that timed out, or that came while an earlier one was stuck or the queue was
// full.
var errSlowMemory = errors.New("the disk is too slow")

// StorageFailed is the event of a node being unable to read or write its [Memory].
type StorageFailed struct{ Err error }

// String implements [Event].
func (e StorageFailed) String() string { return "storage: " + e.Err.Error() }

// Level implements [Event].
func (StorageFailed) Level() slog.Level { return slog.LevelWarn }

// Readdressed is the event of a device taking the address in its settings.
type Readdressed struct{ Was, Now messages.Address }

// String implements [Event].
func (r Readdressed) String() string {
	return fmt.Sprintf("%s is now %v, as its stored settings say", r.Was.Describe(), r.Now)
}

// Level implements [Event].
func (Readdressed) Level() slog.Level { return slog.LevelInfo }

// Keeper writes to a [Memory] in the background, so that a slow disk never blocks its node. Writes that come while one
// is in progress are combined into the next batch. It is exported for the engine.
type Keeper struct {
	out    Output
	memory Memory
	failed func(now Time)
	err    error   // the outcome of the last load or write
	saved  Records // the records that are known to be stored
	// undo has the old values of records whose write was refused. Such a write may have reached the disk all the same,
	// so the next batch writes the old values back.
	undo Records

	writing, waiting []write // the batch in progress, and the next one
	busy, stuck      bool    // a batch is in progress; it has timed out and not yet returned
	due              Time    // when the batch in progress times out
}

// write is one call of Store.
type write struct {
	records Records
	done    func(now Time, err error)
}

// NewKeeper loads a memory. It reports [StorageFailed], and calls failed for each write that it refuses.
func NewKeeper(out Output, memory Memory, failed func(now Time)) *Keeper {
	k := &Keeper{out: out, memory: memory, failed: failed, saved: Records{}, undo: Records{}}
	loaded, err := memory.Load()
	maps.Copy(k.saved, loaded)
	k.recordOutcome(err)
	return k
}

// recordOutcome remembers the result of a load or write. It reports an error only if that differs from the last, so
// that a lasting fault is logged once.
func (k *Keeper) recordOutcome(err error) {
	if err != nil && (k.err == nil || k.err.Error() != err.Error()) {
		k.out.Report(StorageFailed{err})
	}
	k.err = err
}

// Failing reports whether the last load or write went wrong.
func (k *Keeper) Failing() bool { return k.err != nil }

// Settings returns the stored settings, or the defaults if none are stored or they are illegal. device is the address
// that the device has now.
func (k *Keeper) Settings(device messages.Address) messages.Settings {
	var stored messages.CamThresh
	if _, err := binary.Decode(k.saved[settingsRecord], binary.LittleEndian, &stored); err == nil {
		stored.Device = device
		if settings, err := stored.Settings(); err == nil && messages.CheckSettings(settings) == nil {
			return settings
		}
	}
	return messages.DefaultSettings(device)
}

// SettingsRecord encodes settings as the record that [Keeper.Settings] reads. It is exported for the engine.
func SettingsRecord(settings messages.Settings) Records {
	data, _ := binary.Append(nil, binary.LittleEndian, messages.EncodeSettings(settings)) // A struct of fixed size cannot fail.
	return Records{settingsRecord: data}
}

// Get returns the record of that name, or nil. It does not show a write until that has succeeded.
func (k *Keeper) Get(name string) []byte { return k.saved[name] }

// Store writes records in the background. It calls done once they are stored or refused. A refusal may come before
// Store returns.
func (k *Keeper) Store(now Time, records Records, done func(now Time, err error)) {
	if k.stuck || len(k.waiting) == maxWaitingWrites {
		k.finishWrites(now, []write{{records, done}}, errSlowMemory)
		return
	}
	k.waiting = append(k.waiting, write{records, done})
	if !k.busy {
		k.beginBatch(now)
	}
}

// beginBatch starts one write of all waiting records, together with any that must be undone.
func (k *Keeper) beginBatch(now Time) {
	k.writing, k.waiting, k.busy, k.due = k.waiting, nil, true, now+StorePatience
	batch := maps.Clone(k.undo)
	for _, w := range k.writing {
		maps.Copy(batch, w.records)
	}
	var err error
	k.out.Go(func() { err = k.memory.Store(batch) }, func(now Time) { k.endBatch(now, batch, err) })
}

// endBatch takes the outcome of a batch. One that returns after its timeout has already been reported as refused, so
// its changes are undone.
func (k *Keeper) endBatch(now Time, batch Records, err error) {
	writes, late := k.writing, k.stuck
	k.writing, k.stuck = nil, false
	clear(k.undo)
	for name, value := range batch {
		if err == nil && !late {
			k.saved[name] = value
		} else if err != nil || string(value) != string(k.saved[name]) {
			k.undo[name] = k.saved[name]
		}
	}
	k.finishWrites(now, writes, err)
	k.busy = false
	if len(k.waiting) > 0 || err == nil && len(k.undo) > 0 {
		k.beginBatch(now)
	}
}

// Deadline is when Tick is next needed.
func (k *Keeper) Deadline() Time {
	if !k.busy || k.stuck {
		return Never
	}
	return k.due
}

// Tick refuses the writes that have taken too long.
func (k *Keeper) Tick(now Time) {
	if now < k.Deadline() {
		return
	}
	refused := slices.Concat(k.writing, k.waiting)
	k.writing, k.waiting, k.stuck = nil, nil, true
	k.finishWrites(now, refused, errSlowMemory)
}

// finishWrites gives each write its outcome.
func (k *Keeper) finishWrites(now Time, writes []write, err error) {
	for _, w := range writes {
		k.recordOutcome(err)
		if err != nil {
			k.failed(now)
		}
		w.done(now, err)
	}
}
