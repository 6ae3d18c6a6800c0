package testkit

import (
	"flag"
	"os"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
)

// Output is a [bus.Output] that records what it is given.
type Output struct {
	Sent   []byte
	Events []bus.Event
	work   []func(bus.Time)
}

// Transmit implements [bus.Output].
func (o *Output) Transmit(_ int, data []byte) { o.Sent = append(o.Sent, data...) }

// Report implements [bus.Output].
func (o *Output) Report(event bus.Event) { o.Events = append(o.Events, event) }

// Go implements [bus.Output]. The work is not run until Work is called.
func (o *Output) Go(work func(), done func(bus.Time)) {
	o.work = append(o.work, func(now bus.Time) { work(); done(now) })
}

// Work runs all pending work, including any that it starts.
func (o *Output) Work(now bus.Time) {
	for len(o.work) > 0 {
		next := o.work[0]
		o.work = o.work[1:]
		next(now)
	}
}

var update = flag.Bool("update", false, "rewrite the expected transcripts")

// Transcript compares text with the content of a file. With the flag -update it rewrites the file first.
func Transcript(t testing.TB, path, text string) {
	t.Helper()
	if *update {
		require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	}
	want, err := os.ReadFile(path)
	require.NoError(t, err)
	require.Equal(t, string(want), text, "if the change is right, run with -update and review the diff")
}
