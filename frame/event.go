package frame

// Event is the reason why [Decoder.Feed] returned.
type Event uint8

// The events. All from BadCRC on mean that a frame was thrown away.
const (
	// None means that all input was taken, and nothing else happened.
	None Event = iota
	// Addressed means that the destination of the frame in progress is now known.
	Addressed
	// Complete means that a whole frame has arrived, with a correct CRC.
	Complete
	// BadCRC means that the frame did not match its CRC.
	BadCRC
	// BadFlags means that the reserved flag was set, or that there were more than four bytes of flags.
	BadFlags
	// Overflow means that the body was longer than MaxBody.
	Overflow
	// Restarted means that an STX came inside the frame. That STX begins the next frame.
	Restarted
	// Stalled means that the frame stopped for longer than the gap rule allows.
	Stalled
)

var eventNames = [...]string{
	"none", "addressed", "complete", "bad CRC", "bad flags", "overflow", "restarted", "stalled",
}

// Failed reports whether the event ended a frame in error.
func (e Event) Failed() bool { return e >= BadCRC }

// String names the event.
func (e Event) String() string {
	if int(e) >= len(eventNames) {
		return "unknown"
	}
	return eventNames[e]
}

// Counters counts what a [Decoder] has received. Each field but Spurious counts the frames that ended with the [Event]
// of the same name.
type Counters struct {
	Complete  uint64
	BadCRC    uint64
	BadFlags  uint64
	Overflow  uint64
	Restarted uint64
	Stalled   uint64
	// Spurious counts bytes outside any frame.
	Spurious uint64
}
