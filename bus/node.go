// Package bus is the contract between a Comm485 state machine and whatever
// drives it, and the parts that all such machines share: line timing, waiting
// for a reply, and retrying.
//
// Nothing here has a goroutine, a clock or I/O. Package link drives a [Node]
// on real ports, and package sim drives the same code in virtual time.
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
	// Tick does what is due. Only Tick declares a timeout, so the driver first
	// delivers input that is waiting. An early call is harmless.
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
	// Go runs slow work, which must not touch the node, while the node goes on.
	// Then done is called as the node's methods are, unless power was lost.
	Go(work func(), done func(now Time))
}

// Event is something that a node reports.
type Event interface {
	// String is one line for a log.
	String() string
	// Level tells routine from trouble.
	Level() slog.Level
}

// Eager is a node that acts on a frame before its end. A simulator gives any
// other node its input in larger pieces, which is much faster.
type Eager interface {
	// Lookahead is how many more bytes may arrive on the port before the node must see them.
	Lookahead(port int) int
}

// LineWatcher is a node that wants to know what befalls its ports.
type LineWatcher interface {
	// Reconnected says that the port has come up after being down.
	Reconnected(now Time, port int)
	// FramingErrors says that the port's UART has met so many more bad bytes.
	FramingErrors(port, count int)
}
