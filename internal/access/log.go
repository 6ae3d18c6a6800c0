package access

import (
	"fmt"
	"log/slog"
	"sync"
	"time"
)

// logInterval is the least time between two lines of a [Log].
const logInterval = 10 * time.Second

// Log reports callers that a server turns away. Anyone who can reach the server can cause such a line, so Log writes at
// most one in ten seconds, and the next says how many were left out. A nil Log discards everything.
type Log struct {
	logger *slog.Logger
	server string

	mu      sync.Mutex
	nextAt  time.Time
	skipped int
}

// NewLog returns a log whose lines start with the name of a server. logger may be nil.
func NewLog(logger *slog.Logger, server string) *Log {
	if logger == nil {
		return nil
	}
	return &Log{logger: logger, server: server}
}

// Warn logs a message, unless the previous one is too recent.
func (l *Log) Warn(message string) {
	if l == nil {
		return
	}
	l.mu.Lock()
	if time.Now().Before(l.nextAt) {
		l.skipped++
		l.mu.Unlock()
		return
	}
	if l.skipped > 0 {
		message += fmt.Sprintf(" (%d more such lines were left out)", l.skipped)
	}
	l.nextAt, l.skipped = time.Now().Add(logInterval), 0
	l.mu.Unlock()
	l.logger.Warn(l.server + ": " + message)
}
