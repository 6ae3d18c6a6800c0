package link

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/comm485/comm485/bus"
)

// A deaf adapter cannot be told from a silent line, so any silent line is reopened now and then.
const (
	// deafAfter is for a line that has carried input, and on which we now talk in vain.
	deafAfter    = 4 * time.Second
	talksInVain  = 3
	quietAfter   = 15 * time.Second
	longestQuiet = 30 * time.Second
)

var errDeaf = errors.New("it hears nothing")

// hearing follows a line's silence across its connections.
type hearing struct {
	since      bus.Time
	unanswered int
	everHeard  bool
	// reopened counts the times in this silence.
	reopened int
}

func (h *hearing) heard(now bus.Time) { *h = hearing{since: now, everHeard: true} }

// opened reports whether the node should know of the connection. That of a line which was never in use is routine.
func (h *hearing) opened(now bus.Time) bool {
	h.since = now
	return h.everHeard || h.reopened == 0
}

func (h *hearing) patience() time.Duration {
	first := quietAfter
	if h.everHeard && h.unanswered >= talksInVain {
		first = deafAfter
	}
	return min(first<<min(h.reopened, 3), longestQuiet)
}

// watchHearing returns when the line is to be reopened, or ctx is done.
func (p *port) watchHearing(ctx context.Context) error {
	if p.line.hearsWell {
		<-ctx.Done()
		return ctx.Err()
	}
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	// It must look silent twice, since after a stall the input may only be unread.
	for looks := 0; looks < 2; {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-ticker.C:
		}
		p.driver.use(func(now bus.Time) {
			h := &p.hearing
			if looks++; now-h.since < p.line.timing.Scale(h.patience()) {
				looks = 0
			} else if looks == 2 {
				if h.reopened++; h.everHeard {
					p.note(fmt.Sprintf("it has fallen silent, and is reopened at least every %v in case its adapter is deaf", longestQuiet))
				}
			}
		})
	}
	return errDeaf
}
