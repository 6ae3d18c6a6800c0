package hub

import (
	"fmt"
	"log/slog"
	"strings"

	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/messages"
)

// StatusChanged reports that a device has a new status.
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

// Level implements [bus.Event]. An unacknowledged alarm is logged as an error.
// A failure, or an unacknowledged warning of the device, is logged as a warning.
func (e StatusChanged) Level() slog.Level {
	base := e.Status.Base()
	switch {
	case e.Status.IsAlarm() && base == messages.AlarmNotAck && e.Device.IsDetector():
		return slog.LevelError
	case base == messages.AlarmNotAck && !e.Device.IsDetector():
		return slog.LevelWarn
	case base == messages.Failure || e.Status.Has(messages.WarningNotAck):
		return slog.LevelWarn
	}
	return slog.LevelInfo
}

// Discovering reports that the hub has started to look for its devices.
type Discovering struct {
	// Parent is the hub whose INIT_REQUEST started the discovery. It is zero in the master hub.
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

// Activated reports that the hub has finished discovery, and how many devices it has found.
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

// Returned reports that a failed device answers again. Its status stays
// FAILURE until an operator acknowledges the failure (§3.6).
type Returned struct{ Device messages.Address }

// String implements [bus.Event].
func (e Returned) String() string {
	return e.Device.Describe() + " answers again, and will be NORMAL once its failure is acknowledged"
}

// Level implements [bus.Event].
func (Returned) Level() slog.Level { return slog.LevelInfo }

// PathChanged reports that a redundant path was lost, or that a lost path has come back.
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

// Disowned reports that the hub has removed a phantom: a device whose address
// most likely came from a corrupt frame that passed the CRC.
type Disowned struct{ Device messages.Address }

// String implements [bus.Event].
func (e Disowned) String() string {
	return e.Device.Describe() + " was never confirmed, and is taken for noise"
}

// Level implements [bus.Event].
func (Disowned) Level() slog.Level { return slog.LevelWarn }

// Echoing reports that a port receives its own frames back. The hub ignores them.
type Echoing struct{ Port int }

// String implements [bus.Event].
func (e Echoing) String() string {
	return fmt.Sprintf("port %d echoes what it sends, which does no harm", e.Port)
}

// Level implements [bus.Event].
func (Echoing) Level() slog.Level { return slog.LevelInfo }

// Conflict reports that two devices have one address.
type Conflict struct {
	Device messages.Address
	// Ports has the port that leads to each device. The two may be the same.
	Ports [2]int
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

// ListLoaded reports that a master device list has taken effect in the master hub.
type ListLoaded struct {
	Devices int
	// Made is the time stamp in the list's header.
	Made messages.DOSTime
}

// String implements [bus.Event].
func (e ListLoaded) String() string { return "has a device list of " + countDevices(e.Devices) }

// Level implements [bus.Event].
func (ListLoaded) Level() slog.Level { return slog.LevelInfo }

// Missing reports the devices of the master device list that have not been found.
// The hub also raises [messages.WarnMissing].
type Missing []messages.Address

// String implements [bus.Event].
func (e Missing) String() string { return "listed but missing: " + describeSome(e) }

// describeSome names the first few devices, and counts the rest.
func describeSome(addresses []messages.Address) string {
	const shown = 20
	var names []string
	for _, address := range addresses[:min(len(addresses), shown)] {
		names = append(names, address.Describe())
	}
	if len(addresses) > shown {
		names = append(names, fmt.Sprintf("and %d more", len(addresses)-shown))
	}
	return strings.Join(names, ", ")
}

// Level implements [bus.Event].
func (Missing) Level() slog.Level { return slog.LevelWarn }

// VideoRouted reports that the hub has switched a camera's video. If it could not, Err says why.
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
