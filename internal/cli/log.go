package cli

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"sync"

	"github.com/comm485/comm485/internal/text"
)

const logTime = "2006-01-02 15:04:05.000Z07:00"

// lineHandler is a slog.Handler that writes each record as one line: the time, the level and the message.
type lineHandler struct {
	mu    *sync.Mutex
	out   io.Writer
	attrs []slog.Attr
}

func newLogger(out io.Writer) *slog.Logger { return slog.New(lineHandler{mu: &sync.Mutex{}, out: out}) }

func (lineHandler) Enabled(_ context.Context, level slog.Level) bool { return level >= slog.LevelInfo }

func (h lineHandler) Handle(_ context.Context, r slog.Record) error {
	message := r.Message
	r.AddAttrs(h.attrs...)
	for attr := range r.Attrs {
		message += " " + attr.String()
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	_, err := fmt.Fprintf(h.out, "%s %-5v %s\n", r.Time.Format(logTime), r.Level, text.OneLine(message))
	return err
}

func (h lineHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	h.attrs = slices.Concat(h.attrs, attrs)
	return h
}

func (h lineHandler) WithGroup(string) slog.Handler { return h }
