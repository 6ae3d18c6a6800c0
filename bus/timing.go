package bus

import (
	"cmp"
	"fmt"
	"time"

	"github.com/comm485/comm485/frame"
)

// These values come from the specification, and apply at its baud rate.
const (
	// DefaultBaud is the rate of all MEL devices (§2.1).
	DefaultBaud = 57600
	// Turnaround is the silence that a device leaves before it transmits after another (§2.4).
	Turnaround = 5 * time.Millisecond

	bitsPerByte  = 11 // 8N2
	replyTimeout = 50 * time.Millisecond
)

// These values are this implementation's own.
const (
	// QueuePatience is how long a routed frame may wait for a busy port before the hub drops it.
	QueuePatience = 1500 * time.Millisecond

	// hubAllowance is added to a reply timeout for each hub on the way. It covers that hub's wait for a port that is
	// listening for discovery replies.
	hubAllowance = 200 * time.Millisecond

	minBaud    = 1200
	maxBaud    = 4_000_000
	maxLatency = 500 * time.Millisecond
)

// Timing describes a line. The zero value is a MEL line.
type Timing struct {
	// Baud is from 1200 to 4,000,000. Zero means DefaultBaud.
	Baud int
	// Latency, at most 500 ms, is added to every wait for input. It is for
	// lines that cross a network.
	Latency time.Duration
}

// Check returns an error if a field is out of range.
func (t Timing) Check() error {
	if baud := t.BaudRate(); baud < minBaud || baud > maxBaud {
		return fmt.Errorf("baud rate %d is out of range: use %d to %d", baud, minBaud, maxBaud)
	}
	if t.Latency < 0 || t.Latency > maxLatency {
		return fmt.Errorf("latency %v is out of range: use 0s to %v", t.Latency, maxLatency)
	}
	return nil
}

// BaudRate returns Baud or its default.
func (t Timing) BaudRate() int { return cmp.Or(t.Baud, DefaultBaud) }

// ByteTime is how long one byte takes on the wire.
func (t Timing) ByteTime() time.Duration {
	return bitsPerByte * time.Second / time.Duration(t.BaudRate())
}

// Scale stretches a time that was chosen for 57600 baud to suit a slower line. It does not shorten it for a faster
// line, because devices need as long to respond at any baud rate.
func (t Timing) Scale(d time.Duration) time.Duration {
	if baud := t.BaudRate(); baud < DefaultBaud {
		return d * DefaultBaud / time.Duration(baud)
	}
	return d
}

// Gap returns the longest silence that is allowed inside a frame.
func (t Timing) Gap() time.Duration { return t.Scale(frame.MaxGap) + t.Latency }

// ReplyTimeout returns how long after a request its reply may begin. hubs is the number of hubs between the line and
// the device.
func (t Timing) ReplyTimeout(hubs int) time.Duration {
	return t.Scale(replyTimeout+time.Duration(hubs)*hubAllowance) + t.Latency
}

// LongestFrame is the time that a fully escaped frame of full size may take.
func (t Timing) LongestFrame() time.Duration {
	return t.Scale(frame.MaxWire*Timing{}.ByteTime()) + t.Gap()
}
