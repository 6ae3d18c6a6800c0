package alert

import "time"

// The durations of this implementation. The specification gives none for these.
const (
	// The wait before an alert is repeated doubles from firstRepeat to longestRepeat.
	firstRepeat   = 50 * time.Millisecond
	longestRepeat = time.Second
	// lateAckWait is the margin after the last ACK that a repeated alert could draw.
	lateAckWait = 250 * time.Millisecond
	// behindAfter is how long a display may take no alert before the hub stops answering its polls.
	behindAfter = 10 * time.Second
	// unseenKept is how long alerts are kept after the first display has had them, for displays that start a moment later.
	unseenKept = 5 * time.Second
)
