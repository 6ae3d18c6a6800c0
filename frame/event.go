package frame

// Event is what made a [Decoder] pause.
type Event uint8

// The events. All from BadCRC on mean that a frame was thrown away.
const (
	// None: the input ran out.
	None Event = iota
	// Addressed: the destination of the frame in progress is now known.
	Addressed
	// Complete: a frame arrived whole.
	Complete
	// BadCRC: the frame did not match its CRC.
	BadCRC
	// BadFlags: the reserved flag was set, or the flags ran past four bytes.
	BadFlags
	// Overflow: the body ran past MaxBody.
	Overflow
	// Restarted: an STX came inside the frame. It opens the next one.
	Restarted
	// Stalled: the frame stopped for longer than the gap allows.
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

// Counters tells what a [Decoder] has met. Each error counts frames lost to
// the [Event] of the same name.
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
