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

// StorePatience is how long a write may take before it is refused.
const StorePatience = 3 * time.Second

const (
	maxWaitingWrites = 256
	settingsRecord   = "settings"
)

// errSlowMemory is the error of a write that took too long, or found another stuck.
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

// Keeper writes to a [Memory] without ever making its node wait.
type Keeper struct {
	out    Output
	memory Memory
	failed func(now Time)
	err    error
	kept   Records
	// undo has the old values of refused writes, which may have reached the disk all the same.
	undo Records

	writing, waiting []write
	busy, stuck      bool
	due              Time
}

type write struct {
	records Records
	done    func(now Time, err error)
}

// NewKeeper loads a memory. It reports [StorageFailed], and calls failed for each write that it refuses.
func NewKeeper(out Output, memory Memory, failed func(now Time)) *Keeper {
	k := &Keeper{out: out, memory: memory, failed: failed, kept: Records{}, undo: Records{}}
	loaded, err := memory.Load()
	maps.Copy(k.kept, loaded)
	k.note(err)
	return k
}

func (k *Keeper) note(err error) {
	if err != nil && (k.err == nil || k.err.Error() != err.Error()) {
		k.out.Report(StorageFailed{err})
	}
	k.err = err
}

// Failing reports whether the last load or write went wrong.
func (k *Keeper) Failing() bool { return k.err != nil }

// Settings returns the stored settings of a device that has this address now, or its defaults.
func (k *Keeper) Settings(device messages.Address) messages.Settings {
	var stored messages.CamThresh
	if _, err := binary.Decode(k.kept[settingsRecord], binary.LittleEndian, &stored); err == nil {
		stored.Device = device
		if settings, err := stored.Settings(); err == nil && messages.CheckSettings(settings) == nil {
			return settings
		}
	}
	return messages.DefaultSettings(device)
}

// SettingsRecord is what to store for [Keeper.Settings].
func SettingsRecord(settings messages.Settings) Records {
	data, _ := binary.Append(nil, binary.LittleEndian, messages.EncodeSettings(settings)) // its size is fixed
	return Records{settingsRecord: data}
}

// Get returns what is safely stored under a name, or nil.
func (k *Keeper) Get(name string) []byte { return k.kept[name] }

// Store calls done once the records are safe, or are refused, which may be at once.
func (k *Keeper) Store(now Time, records Records, done func(now Time, err error)) {
	if k.stuck || len(k.waiting) == maxWaitingWrites {
		k.conclude(now, []write{{records, done}}, errSlowMemory)
		return
	}
	if k.waiting = append(k.waiting, write{records, done}); !k.busy {
		k.begin(now)
	}
}

func (k *Keeper) begin(now Time) {
	k.writing, k.waiting, k.busy, k.due = k.waiting, nil, true, now+StorePatience
	batch := maps.Clone(k.undo)
	for _, w := range k.writing {
		maps.Copy(batch, w.records)
	}
	var err error
	k.out.Go(func() { err = k.memory.Store(batch) }, func(now Time) { k.end(now, batch, err) })
}

func (k *Keeper) end(now Time, batch Records, err error) {
	writes, late := k.writing, k.stuck
	k.writing, k.stuck = nil, false
	clear(k.undo)
	for name, value := range batch {
		if err == nil && !late {
			k.kept[name] = value
		} else if err != nil || string(value) != string(k.kept[name]) {
			k.undo[name] = k.kept[name]
		}
	}
	k.conclude(now, writes, err)
	if k.busy = false; len(k.waiting) > 0 || err == nil && len(k.undo) > 0 {
		k.begin(now)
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
	k.conclude(now, refused, errSlowMemory)
}

func (k *Keeper) conclude(now Time, writes []write, err error) {
	for _, w := range writes {
		if k.note(err); err != nil {
			k.failed(now)
		}
		w.done(now, err)
	}
}
