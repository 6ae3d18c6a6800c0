// Package bus is the contract between a Comm485 state machine and its driver, and the parts that all such machines
// share: line timing, waiting for a reply, and retrying.
//
// Nothing here has a goroutine, a clock or I/O. Package link drives a [Node] on real ports, and package sim drives the
// same code in virtual time.
//
// Most programs need only [Timing], [Event], [Call], [Memory] and the errors. A node or driver of your own also needs
// [Node] and [Output]. [Line], [Caller], [PendingReply], [Keeper], [Warnings], [Answer], [ReplyTo] and [SettingsRecord]
// are exported for the engine, which is the state machines of packages hub and devices.
package bus

import (
	"log/slog"
	"time"
)

// Time is a reading of the driver's monotonic clock. It is never negative.
type Time = time.Duration

// Never is later than any deadline. Durations can be added to it safely.
const Never Time = 1 << 62

// Node is a hub or a device. A driver calls it from one goroutine at a time,
// and asks for the Deadline again after every call.
type Node interface {
	// Start powers the node on. A second call is a power cycle.
	Start(now Time, out Output)
	// Receive takes bytes from a port. It must not keep data.
	Receive(now Time, port int, data []byte)
	// Tick does the work that is due. Only Tick declares a timeout, so a driver must deliver any waiting input before
	// it calls Tick. An early call is harmless.
	Tick(now Time)
	// Deadline is when Tick is next needed. A time in the past means at once.
	Deadline() Time
}

// Output takes what a node produces. Its methods neither block nor call the node.
type Output interface {
	// Transmit sends bytes after any that are still going out. It must not keep data.
	Transmit(port int, data []byte)
	// Report passes on something that a person or program may want to know.
	Report(Event)
	// Go runs slow work in the background. work must not touch the node. When it returns, the driver calls done under
	// the same rules as the node's own methods, unless the node has lost power meanwhile.
	Go(work func(), done func(now Time))
}

// Event is something that a node reports.
type Event interface {
	// String is one line for a log.
	String() string
	// Level is the event's severity in a log.
	Level() slog.Level
}

// Eager is implemented by a node that acts on a frame before its end, as a hub does to route it. A simulator gives any
// other node its input in larger pieces, which is much faster.
type Eager interface {
	// Lookahead is how many more bytes may arrive on the port before the node must see them.
	Lookahead(port int) int
}

// LineWatcher is implemented by a node that wants to be told of its ports' reconnections and UART errors.
type LineWatcher interface {
	// Reconnected says that the port has come up after being down.
	Reconnected(now Time, port int)
	// FramingErrors says that the port's UART has counted this many more bad bytes.
	FramingErrors(port, count int)
}
