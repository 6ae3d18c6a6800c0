package bus

import (
	"cmp"
	"fmt"
	"time"

	"github.com/comm485/comm485/frame"
)

// Figures of the specification, at its baud rate.
const (
	// DefaultBaud is the rate of all MEL devices (§2.1).
	DefaultBaud = 57600
	// Turnaround is the silence before answering, or talking after another device (§2.4).
	Turnaround = 5 * time.Millisecond

	bitsPerByte  = 11 // 8N2
	replyTimeout = 50 * time.Millisecond
)

// Figures of this implementation.
const (
	// QueuePatience is how long a hub keeps a frame that waits for a busy port.
	QueuePatience = 1500 * time.Millisecond

	// hubAllowance covers a slave hub's wait for a port that is in a discovery window.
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

// Scale stretches a time that was chosen for 57600 baud to suit a slower line.
// A faster line keeps it, since devices do not think any faster there.
func (t Timing) Scale(d time.Duration) time.Duration {
	if baud := t.BaudRate(); baud < DefaultBaud {
		return d * DefaultBaud / time.Duration(baud)
	}
	return d
}

// Gap is the longest silence inside a frame.
func (t Timing) Gap() time.Duration { return t.Scale(frame.MaxGap) + t.Latency }

// ReplyTimeout is how long after a request its reply may begin, when so many
// hubs lie between the line and the device.
func (t Timing) ReplyTimeout(hubs int) time.Duration {
	return t.Scale(replyTimeout+time.Duration(hubs)*hubAllowance) + t.Latency
}

// LongestFrame is the time that a fully escaped frame of full size may take.
func (t Timing) LongestFrame() time.Duration {
	return t.Scale(frame.MaxWire*Timing{}.ByteTime()) + t.Gap()
}
