package devices

import (
	"fmt"
	"log/slog"

	"github.com/comm485/comm485/messages"
)

// Alert is the event of a display learning a new status.
type Alert messages.DeviceStatus

// String implements [bus.Event].
func (a Alert) String() string { return fmt.Sprintf("shows %s as %v", a.Device.Describe(), a.Status) }

// Level implements [bus.Event].
func (Alert) Level() slog.Level { return slog.LevelInfo }

// Online is the event of a display having joined its hub.
type Online struct {
	Hub     messages.Address
	Devices int
}

// String implements [bus.Event].
func (o Online) String() string {
	return fmt.Sprintf("is online: hub %v lists %d devices", o.Hub, o.Devices)
}

// Level implements [bus.Event].
func (Online) Level() slog.Level { return slog.LevelInfo }

// Listed is the event of a display having read its hub's list to the end, as it does from time to time.
type Listed struct {
	// Settled is false when the list has just been read. The event comes again with Settled true once the hub has had
	// time to send its alerts.
	Settled bool
}

// String implements [bus.Event].
func (Listed) String() string { return "has read the hub's list" }

// Level implements [bus.Event].
func (Listed) Level() slog.Level { return slog.LevelDebug }

// Forgotten is the event of a display dropping a phantom: a device that its hub does not list, and never listed for
// long.
type Forgotten struct{ Device messages.Address }

// String implements [bus.Event].
func (f Forgotten) String() string {
	return "forgets " + f.Device.Describe() + ", which the hub does not list"
}

// Level implements [bus.Event].
func (Forgotten) Level() slog.Level { return slog.LevelInfo }

// Removed is the event of a display dropping an absent device, because an operator at another display has told the hub
// to forget it.
type Removed struct{ Device messages.Address }

// String implements [bus.Event].
func (r Removed) String() string {
	return "forgets " + r.Device.Describe() + ", as another display asked"
}

// Level implements [bus.Event].
func (Removed) Level() slog.Level { return slog.LevelInfo }

// Offline is the event of a display losing its hub. Every status is then unknown.
type Offline struct {
	Reason string
	// Advice is set if the display will stay offline until a person acts, and says what to do.
	Advice string
}

// String implements [bus.Event].
func (o Offline) String() string {
	if o.Advice != "" {
		return "is offline: " + o.Reason + "; " + o.Advice
	}
	return "is offline: " + o.Reason
}

// Level implements [bus.Event].
func (Offline) Level() slog.Level { return slog.LevelWarn }

// RequestFailed is the event of an operator's action not getting through.
type RequestFailed struct{ Err error }

// String implements [bus.Event].
func (r RequestFailed) String() string { return "request failed: " + r.Err.Error() }

// Level implements [bus.Event].
func (RequestFailed) Level() slog.Level { return slog.LevelWarn }

// PingTestDone is the event of a display receiving the result of a ping test.
type PingTestDone struct {
	Hub    messages.Address
	Result messages.PingTestResult
}

// String implements [bus.Event].
func (p PingTestDone) String() string { return fmt.Sprintf("has from hub %v: %v", p.Hub, p.Result) }

// Level implements [bus.Event].
func (PingTestDone) Level() slog.Level { return slog.LevelInfo }

// GrabFailed is the event of a camera getting no picture from its source.
type GrabFailed struct {
	Camera messages.Address
	Err    error
}

// String implements [bus.Event].
func (g GrabFailed) String() string {
	return fmt.Sprintf("%s has no picture: %v", g.Camera.Describe(), g.Err)
}

// Level implements [bus.Event].
func (GrabFailed) Level() slog.Level { return slog.LevelWarn }

// Switched is the event of a video switcher routing an input to an output. Input 0 is the loop-through.
type Switched struct {
	Switcher      messages.Address
	Input, Output uint8
}

// String implements [bus.Event].
func (s Switched) String() string {
	if s.Input == 0 {
		return fmt.Sprintf("%s loops output %d through", s.Switcher.Describe(), s.Output)
	}
	return fmt.Sprintf("%s routes input %d to output %d", s.Switcher.Describe(), s.Input, s.Output)
}

// Level implements [bus.Event].
func (Switched) Level() slog.Level { return slog.LevelInfo }

// RelayChanged is the event of a relay being energised or released.
type RelayChanged struct {
	Card messages.Address
	// Relay counts from 1.
	Relay     int
	Energised bool
	// Flashing is true if the change is only the next step of a square wave.
	Flashing bool
}

// String implements [bus.Event].
func (r RelayChanged) String() string {
	if r.Energised {
		return fmt.Sprintf("%s energises relay %d", r.Card.Describe(), r.Relay)
	}
	return fmt.Sprintf("%s releases relay %d", r.Card.Describe(), r.Relay)
}

// Level implements [bus.Event].
func (r RelayChanged) Level() slog.Level {
	if r.Flashing {
		return slog.LevelDebug
	}
	return slog.LevelInfo
}
