package testkit

import (
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// Patience is how long a real-time test waits for something that must happen. It is only a timeout, and is far longer
// than any expected delay.
const Patience = 40 * time.Second

// Await waits until done returns true.
func Await(t testing.TB, what string, done func() bool) {
	t.Helper()
	for began := time.Now(); !done(); time.Sleep(5 * time.Millisecond) {
		require.Less(t, time.Since(began), Patience, "waiting for %s", what)
	}
}

// Log is text that one goroutine writes while a test waits on it.
type Log struct {
	mu   sync.Mutex
	text strings.Builder
	read int
}

// Write implements io.Writer.
func (l *Log) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

// String returns all that was written.
func (l *Log) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

// Await waits for text to appear after its previous match, and returns the rest of that line.
func (l *Log) Await(t testing.TB, text string) string {
	t.Helper()
	for began := time.Now(); ; time.Sleep(5 * time.Millisecond) {
		all := l.String()
		if before, after, found := strings.Cut(all[l.read:], text); found {
			l.read += len(before) + len(text)
			rest, _, _ := strings.Cut(after, "\n")
			return rest
		}
		require.Less(t, time.Since(began), Patience, "waiting for %q in:\n%s", text, all)
	}
}

// FreeAddress returns a loopback address on which nothing listens.
func FreeAddress(t testing.TB) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	require.NoError(t, listener.Close())
	return listener.Addr().String()
}
