package hub

import (
	"fmt"
	"log/slog"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
)

const (
	// faultRepeat is how often a lasting fault is reported.
	faultRepeat = 10 * time.Minute
	maxFaults   = 1024
)

// FaultKind is something wrong with a line or with how it is wired.
type FaultKind uint8

// The kinds of fault.
const (
	// Loop: the port leads back into the tree.
	Loop FaultKind = iota + 1
	// SecondMaster: another hub has the address $6001.
	SecondMaster
	// NoisyLine: discovery gave up, because the line never fell silent.
	NoisyLine
	// MisplacedDisplay: a display shares its port, or is on a slave hub.
	MisplacedDisplay
	// TooManyDevices: a limit of the device table was reached.
	TooManyDevices
	// DisplayBehind: a display has missed so many alerts that repeats among them were dropped.
	DisplayBehind
	// ParentLost: a slave hub is no longer polled.
	ParentLost
)

// Fault is the event of the hub finding something wrong. One that lasts is
// reported every ten minutes. All but the last two kinds also raise
// [messages.WarnWiring] for the port.
type Fault struct {
	Kind FaultKind
	Port int
	// Device is the hub or display concerned, if any.
	Device messages.Address
}

// String implements [bus.Event].
func (f Fault) String() string {
	var what string
	switch device := f.Device.Describe(); f.Kind {
	case Loop:
		what = "wiring loop: the line leads to " + device + ", which is already in the tree"
	case SecondMaster:
		what = "second master: more than one " + device + " is in charge"
	case NoisyLine:
		what = "the line is never quiet, so devices may have been missed"
	case MisplacedDisplay:
		what = device + " needs a port of its own on the master hub"
	case TooManyDevices:
		what = fmt.Sprintf("too many devices: the limits are %d in all, %d on a port and %d displays", maxDevices, maxChildren, maxDisplays)
	case DisplayBehind:
		what = device + " is far behind: it will get the first alarm, first failure and last status of each device"
	case ParentLost:
		what = "parent " + device + " is silent; alarms are kept for it"
	}
	return fmt.Sprintf("port %d: %s", f.Port, what)
}

// Level implements [bus.Event].
func (Fault) Level() slog.Level { return slog.LevelWarn }

type faultKey struct {
	kind   FaultKind
	port   int
	device messages.Address
}

func (h *Hub) fault(f Fault) {
	if !h.isNews(faultKey{f.Kind, f.Port, f.Device}) {
		return
	}
	h.out.Report(f)
	if f.Kind < DisplayBehind {
		h.warn(messages.WarnWiring + messages.Warning(f.Port))
	}
}

// isNews notes a fault, and reports whether it is time to tell of it.
func (h *Hub) isNews(key faultKey) bool {
	if last, told := h.reported[key]; told && h.now < last+faultRepeat {
		return false
	}
	if h.reported == nil || len(h.reported) == maxFaults {
		h.reported = map[faultKey]bus.Time{}
	}
	h.reported[key] = h.now
	return true
}
