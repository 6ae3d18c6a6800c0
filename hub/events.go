package hub

import (
	"fmt"
	"log/slog"
	"strings"

	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/messages"
)

// StatusChanged is the event of a device taking a new status.
type StatusChanged struct {
	Device      messages.Address
	Status, Was messages.Status
	// Parent is the hub that polls the device.
	Parent messages.Address
	// Found is set if the hub did not know the device before.
	Found bool
}

// String implements [bus.Event].
func (e StatusChanged) String() string {
	if e.Found {
		return fmt.Sprintf("%s is %v (found on hub %v)", e.Device.Describe(), e.Status, e.Parent)
	}
	return fmt.Sprintf("%s is %v (was %v)", e.Device.Describe(), e.Status, e.Was)
}

// Level implements [bus.Event]. A new alarm is an error, and a new failure or warning a warning.
func (e StatusChanged) Level() slog.Level {
	base := e.Status.Base()
	switch {
	case e.Status.IsAlarm() && base == messages.AlarmNotAck:
		return slog.LevelError
	case base == messages.Failure || e.Status.Has(messages.WarningNotAck):
		return slog.LevelWarn
	}
	return slog.LevelInfo
}

// Discovering is the event of the hub starting to look for its devices.
type Discovering struct {
	// Parent is the hub that asked for it, or zero in the master.
	Parent messages.Address
}

// String implements [bus.Event].
func (e Discovering) String() string {
	if e.Parent == 0 {
		return "looking for devices"
	}
	return fmt.Sprintf("looking for devices, under hub %v", e.Parent)
}

// Level implements [bus.Event].
func (Discovering) Level() slog.Level { return slog.LevelInfo }

// Activated is the event of the hub having finished discovery.
type Activated struct{ Devices int }

// String implements [bus.Event].
func (e Activated) String() string {
	return "active with " + countDevices(e.Devices)
}

func countDevices(n int) string {
	if n == 1 {
		return "1 device"
	}
	return fmt.Sprintf("%d devices", n)
}

// Level implements [bus.Event].
func (Activated) Level() slog.Level { return slog.LevelInfo }

// Returned is the event of a failed device answering again. Its status stays
// FAILURE until an operator acknowledges that (§3.6).
type Returned struct{ Device messages.Address }

// String implements [bus.Event].
func (e Returned) String() string {
	return e.Device.Describe() + " answers again, and will be NORMAL once its failure is acknowledged"
}

// Level implements [bus.Event].
func (Returned) Level() slog.Level { return slog.LevelInfo }

// PathChanged is the event of a redundant path being lost, or of a lost path coming back.
type PathChanged struct {
	Device messages.Address
	Port   int
	Up     bool
}

// String implements [bus.Event].
func (e PathChanged) String() string {
	if e.Up {
		return fmt.Sprintf("the path to %s on port %d is back", e.Device.Describe(), e.Port)
	}
	return fmt.Sprintf("the path to %s on port %d is lost; another is in use", e.Device.Describe(), e.Port)
}

// Level implements [bus.Event].
func (e PathChanged) Level() slog.Level {
	if e.Up {
		return slog.LevelInfo
	}
	return slog.LevelWarn
}

// Disowned is the event of the hub dropping a phantom: a device that was most likely made by noise which passed the CRC.
type Disowned struct{ Device messages.Address }

// String implements [bus.Event].
func (e Disowned) String() string {
	return e.Device.Describe() + " was never confirmed, and is taken for noise"
}

// Level implements [bus.Event].
func (Disowned) Level() slog.Level { return slog.LevelWarn }

// Echoing is the event of the hub finding that a port hears its own frames. It ignores them.
type Echoing struct{ Port int }

// String implements [bus.Event].
func (e Echoing) String() string {
	return fmt.Sprintf("port %d echoes what it sends, which does no harm", e.Port)
}

// Level implements [bus.Event].
func (Echoing) Level() slog.Level { return slog.LevelInfo }

// Conflict is the event of two devices having one address.
type Conflict struct {
	Device messages.Address
	Ports  [2]int
}

// String implements [bus.Event].
func (e Conflict) String() string {
	where := fmt.Sprintf("ports %d and %d", e.Ports[0], e.Ports[1])
	if e.Ports[0] == e.Ports[1] {
		where = fmt.Sprintf("port %d", e.Ports[0])
	}
	return fmt.Sprintf("address conflict: more than one %s, on %s", e.Device.Describe(), where)
}

// Level implements [bus.Event].
func (Conflict) Level() slog.Level { return slog.LevelWarn }

// ListLoaded is the event of the master hub taking up a master device list.
type ListLoaded struct {
	Devices int
	Made    messages.DOSTime
}

// String implements [bus.Event].
func (e ListLoaded) String() string { return "has a device list of " + countDevices(e.Devices) }

// Level implements [bus.Event].
func (ListLoaded) Level() slog.Level { return slog.LevelInfo }

// Missing is the event of listed devices not having been found. It also raises [messages.WarnMissing].
type Missing []messages.Address

// String implements [bus.Event].
func (e Missing) String() string {
	const shown = 20
	var names []string
	for _, address := range e[:min(len(e), shown)] {
		names = append(names, address.Describe())
	}
	if len(e) > shown {
		names = append(names, fmt.Sprintf("and %d more", len(e)-shown))
	}
	return "listed but missing: " + strings.Join(names, ", ")
}

// Level implements [bus.Event].
func (Missing) Level() slog.Level { return slog.LevelWarn }

// VideoRouted is the event of the hub switching a camera's video, or failing to.
type VideoRouted struct {
	Camera messages.Address
	To     devlist.VideoRoute
	Err    error
}

// String implements [bus.Event].
func (e VideoRouted) String() string {
	to := "the VCR"
	if e.To != devlist.VCR {
		to = e.To.To().Describe()
	}
	if e.Err != nil {
		return fmt.Sprintf("cannot route the video of %s to %s: %v", e.Camera.Describe(), to, e.Err)
	}
	return fmt.Sprintf("routes the video of %s to %s", e.Camera.Describe(), to)
}

// Level implements [bus.Event].
func (e VideoRouted) Level() slog.Level {
	if e.Err != nil {
		return slog.LevelWarn
	}
	return slog.LevelInfo
}
