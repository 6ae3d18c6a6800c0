package link

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/comm485/comm485/bus"
)

// An adapter that has stopped receiving looks the same as a silent line, so any silent line is reopened from time to
// time.
const (
	// unansweredTimeout is the silence after which to reopen a line that has had input before, and on which at least
	// minUnanswered transmissions have since got none.
	unansweredTimeout = 4 * time.Second
	minUnanswered     = 3
	// idleTimeout applies to any other line. Both timeouts double with each reopening, up to maxSilenceTimeout.
	idleTimeout       = 15 * time.Second
	maxSilenceTimeout = 30 * time.Second
)

// errSilent ends a connection so that it is reopened. It is not reported as a failure.
var errSilent = errors.New("it hears nothing")

// silence tracks how long a line has had no input, across its connections.
type silence struct {
	since      bus.Time // the last input or reconnection
	unanswered int      // transmissions since the last input
	everHeard  bool
	// reopened counts the reopenings since the last input.
	reopened int
}

func (h *silence) heard(now bus.Time) { *h = silence{since: now, everHeard: true} }

// opened notes a new connection, and reports whether to tell the node of it. The routine reopening of a line that has
// never had input is not worth telling.
func (h *silence) opened(now bus.Time) bool {
	h.since = now
	return h.everHeard || h.reopened == 0
}

// timeout returns how long the line may stay silent before it is reopened.
func (h *silence) timeout() time.Duration {
	first := idleTimeout
	if h.everHeard && h.unanswered >= minUnanswered {
		first = unansweredTimeout
	}
	return min(first<<min(h.reopened, 3), maxSilenceTimeout)
}

// watchSilence blocks until the line has been silent for so long that it should be reopened, or ctx is done.
func (p *port) watchSilence(ctx context.Context) error {
	if p.line.staysOpenWhenSilent {
		<-ctx.Done()
		return ctx.Err()
	}
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	// The timeout must be exceeded at two checks in a row, because after a stall of the process, input may be waiting
	// unread.
	for checks := 0; checks < 2; {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-ticker.C:
		}
		p.driver.withNode(func(now bus.Time) {
			h := &p.silence
			checks++
			if now-h.since < p.line.timing.Scale(h.timeout()) {
				checks = 0
			} else if checks == 2 {
				h.reopened++
				if h.everHeard {
					p.note(fmt.Sprintf("it has fallen silent, and is reopened at least every %v in case its adapter is deaf", maxSilenceTimeout))
				}
			}
		})
	}
	return errSilent
}
