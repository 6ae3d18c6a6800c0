package hub

import (
	"fmt"
	"log/slog"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/messages"
)

const (
	// faultRepeat is how often a lasting fault is reported.
	faultRepeat = 10 * time.Minute
	// maxFaults bounds the fault log. When it is full, every fault counts as new.
	maxFaults = 1024
)

// FaultKind is something wrong with a line or with how it is wired.
type FaultKind uint8

// The kinds of fault.
const (
	// Loop means that the port leads back into the tree.
	Loop = FaultKind(effect.Loop)
	// SecondMaster means that another hub has the address $6001.
	SecondMaster = FaultKind(effect.SecondMaster)
	// NoisyLine means that discovery gave up, because the line never fell silent.
	NoisyLine = FaultKind(effect.NoisyLine)
	// MisplacedDisplay means that a display shares its port, or is on a slave hub.
	MisplacedDisplay = FaultKind(effect.MisplacedDisplay)
	// TooManyDevices means that a limit of the device table was reached.
	TooManyDevices = FaultKind(effect.TooManyDevices)
	// DisplayBehind means that a display has missed so many alerts that repeats among them were dropped.
	DisplayBehind = FaultKind(effect.DisplayBehind)
	// ParentLost means that a slave hub is no longer polled.
	ParentLost = FaultKind(effect.ParentLost)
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
		what = fmt.Sprintf("too many devices: the limits are %d in all, %d on a port and %d displays", self.MaxDevices, self.MaxChildren, self.MaxDisplays)
	case DisplayBehind:
		what = device + " is far behind: it will get the first alarm, first failure and last status of each device"
	case ParentLost:
		what = "parent " + device + " is silent; alarms are kept for it"
	}
	return fmt.Sprintf("port %d: %s", f.Port, what)
}

// Level implements [bus.Event].
func (Fault) Level() slog.Level { return slog.LevelWarn }

func (h *Hub) reportFault(f Fault) {
	if !h.faults.isDue(h.now, f) {
		return
	}
	h.out.Report(f)
	if f.Kind != DisplayBehind && f.Kind != ParentLost {
		h.warn(messages.WarnWiring + messages.Warning(f.Port))
	}
}

func (h *Hub) reportConflict(c Conflict) {
	if h.faults.isDue(h.now, Fault{Port: c.Ports[1], Device: c.Device}) {
		h.out.Report(c)
		h.warn(messages.WarnWiring + messages.Warning(c.Ports[1]))
	}
}

// faultLog has the time at which each fault was last reported. An address conflict is a Fault with no kind.
type faultLog map[Fault]bus.Time

// isDue notes a fault, and reports whether it is time to report it.
func (l faultLog) isDue(now bus.Time, f Fault) bool {
	if last, reported := l[f]; reported && now < last+faultRepeat {
		return false
	}
	if len(l) == maxFaults {
		clear(l)
	}
	l[f] = now
	return true
}
