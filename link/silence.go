package link

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/comm485/comm485/bus"
)

// An adapter that has stopped receiving looks the same as a silent line, so any silent line is reopened from time to
// time. Only a valid frame breaks the silence: a serial server that passes no data may still send a heartbeat.
const (
	// unansweredTimeout is the silence after which to reopen a line that has had frames before, and on which at least
	// minUnanswered transmissions have since got none.
	unansweredTimeout = 4 * time.Second
	minUnanswered     = 3
	// idleTimeout applies to any other line. Both timeouts double with each reopening, up to maxSilenceTimeout.
	idleTimeout       = 15 * time.Second
	maxSilenceTimeout = 30 * time.Second
	// giveWayAfter is the silence after which a listener's peer yields to a new caller. A hub polls even a failed device
	// more often.
	giveWayAfter = 6 * time.Second
	// strayBytes is how many bytes the switching of an RS485 driver may add to each transmission.
	strayBytes = 2
)

// errSilent ends a connection so that it is reopened. It is not reported as a failure.
var errSilent = errors.New("it hears nothing")

// silence tracks how long a line has had no valid frame, across its connections.
type silence struct {
	since      bus.Time // the last frame or reconnection
	unanswered int      // transmissions since the last frame
	noise      int64    // bytes received since the last frame
	everHeard  bool
	// reopened counts the reopenings since the last frame.
	reopened int
}

func (h *silence) received(now bus.Time, bytes int, hasFrame bool) {
	h.noise += int64(bytes)
	if hasFrame {
		*h = silence{since: now, everHeard: true}
	}
}

// opened notes a new connection, and reports whether to tell the node of it. The routine reopening of a line that has
// never had a frame is not worth telling.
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

// isDeaf reports whether the line has been silent for so long that it should be reopened. A listener's peer might not
// call again, so it is kept until it has plainly stopped answering.
func (p *port) isDeaf(now bus.Time) bool {
	h := &p.silence
	if _, listens := p.line.transport.(*listener); listens {
		return (h.everHeard || h.noise > 0) && h.unanswered >= minUnanswered && now-h.since >= p.line.timing.Scale(maxSilenceTimeout)
	}
	return now-h.since >= p.line.timing.Scale(h.timeout())
}

// noteSilence says why the line is being reopened, unless it may simply be empty.
func (p *port) noteSilence() {
	h, fear := &p.silence, "its adapter is deaf"
	if p.line.network {
		fear = "the other end has stopped passing data"
	}
	if h.noise > strayBytes*(int64(h.unanswered)+1) {
		p.note(fmt.Sprintf("bytes come, but no frame: check the baud rate and the wiring; it is reopened at least every %v in case %s", maxSilenceTimeout, fear))
	} else if h.everHeard {
		p.note(fmt.Sprintf("it has fallen silent, and is reopened at least every %v in case %s", maxSilenceTimeout, fear))
	}
}

func (p *port) giveWay() (gave bool) {
	p.driver.withNode(func(now bus.Time) {
		gave = p.session != nil && now-p.silence.since >= p.line.timing.Scale(giveWayAfter)
		if gave {
			p.note("a peer that sent no frames has given way to a new caller")
			p.session.end(errSilent)
		}
	})
	return gave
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
			checks++
			if !p.isDeaf(now) || !p.driver.duty.isAtWork() {
				checks = 0
			} else if checks == 2 {
				p.silence.reopened++
				p.noteSilence()
			}
		})
	}
	return errSilent
}
