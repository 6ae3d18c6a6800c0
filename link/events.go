package link

import (
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/comm485/comm485/bus"
)

const (
	// maxEvents bounds the queue of events. Events of level Error may fill it to twice this size.
	maxEvents = 1 << 16
	// flushTime is how long a stopping driver waits for its last events to be taken.
	flushTime = 2 * time.Second
)

// LineChanged is the event of a line coming up, or of going down with an error.
type LineChanged struct {
	Port int
	Line string
	Err  error
}

// String implements [bus.Event].
func (e LineChanged) String() string {
	if e.Err != nil {
		return fmt.Sprintf("port %d (%s) is down, and will be retried: %v", e.Port, e.Line, e.Err)
	}
	return fmt.Sprintf("port %d (%s) is open", e.Port, e.Line)
}

// Level implements [bus.Event].
func (e LineChanged) Level() slog.Level {
	if e.Err != nil {
		return slog.LevelWarn
	}
	return slog.LevelInfo
}

// LineNote is the event of a line that works but has a problem. Each problem is reported once.
type LineNote struct {
	Port int
	Line string
	Text string
}

// String implements [bus.Event].
func (e LineNote) String() string { return fmt.Sprintf("port %d (%s): %s", e.Port, e.Line, e.Text) }

// Level implements [bus.Event].
func (LineNote) Level() slog.Level { return slog.LevelWarn }

// CallerRefused is the event of a listen:// line refusing a connection. A line reports at most one a minute.
type CallerRefused struct {
	Port   int
	Line   string
	Reason error
}

// String implements [bus.Event].
func (e CallerRefused) String() string {
	return fmt.Sprintf("port %d (%s) refused a connection: %v", e.Port, e.Line, e.Reason)
}

// Level implements [bus.Event].
func (CallerRefused) Level() slog.Level { return slog.LevelWarn }

// EventsLost counts the events that were dropped because 65,536 were already waiting to be reported. Events of level
// Error, such as alarms, are dropped only when twice that many are waiting.
type EventsLost struct{ Count int }

// String implements [bus.Event].
func (e EventsLost) String() string {
	return fmt.Sprintf("%d events were lost, because they were not read in time", e.Count)
}

// Level implements [bus.Event].
func (EventsLost) Level() slog.Level { return slog.LevelError }

// eventQueue carries events from the node to the report function, which runs on another goroutine and may be slow.
type eventQueue struct {
	report  func(bus.Event)
	pending chan struct{}

	mu      sync.Mutex
	waiting []bus.Event
	lost    int
}

func newEventQueue(report func(bus.Event)) *eventQueue {
	if report == nil {
		report = func(bus.Event) {}
	}
	return &eventQueue{report: report, pending: make(chan struct{}, 1)}
}

func (q *eventQueue) push(event bus.Event) {
	q.mu.Lock()
	if n := len(q.waiting); n < maxEvents || n < 2*maxEvents && event.Level() >= slog.LevelError {
		q.waiting = append(q.waiting, event)
	} else {
		q.lost++
	}
	q.mu.Unlock()
	select {
	case q.pending <- struct{}{}:
	default:
	}
}

func (q *eventQueue) flush() {
	q.mu.Lock()
	events, lost := q.waiting, q.lost
	q.waiting, q.lost = nil, 0
	q.mu.Unlock()
	for _, event := range events {
		q.report(event)
	}
	if lost > 0 {
		q.report(EventsLost{Count: lost})
	}
}

// run reports events until stop is called.
func (q *eventQueue) run() (stop func()) {
	stopping, done := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(done)
		for {
			select {
			case <-q.pending:
				q.flush()
			case <-stopping:
				q.flush()
				return
			}
		}
	}()
	return func() {
		close(stopping)
		select {
		case <-done:
		case <-time.After(flushTime):
		}
	}
}
