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

// Online is the event of a display having read its hub's list.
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

// Offline is the event of a display losing its hub. Every status is then unknown.
type Offline struct{ Reason string }

// String implements [bus.Event].
func (o Offline) String() string { return "is offline: " + o.Reason }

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
