package transfer

import (
	"errors"
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
)

// A hub serves routed frames before it polls, so a transfer at full speed delays the alarms of the line that it uses.
// After each request, a background read leaves the line to the polls for as long as that request took.
const (
	// longestRest limits that pause after a request that timed out.
	longestRest = time.Second
	// backgroundAttempts is small, because each request to a dead device holds up the display's other requests.
	backgroundAttempts = 3
)

// askInBackground is ask for a background read. It repeats a request itself, so that other requests go in between.
func (j *Job) askInBackground(to messages.Address, request messages.Message, attemptsLeft int, then func(messages.Packet, error)) {
	c, askedAt := j.client, j.client.now
	c.call(bus.Call{To: to, Message: request, Attempts: 1, Done: func(reply messages.Packet, err error) {
		if j.ended {
			return
		}
		next := func() { then(reply, err) }
		if errors.Is(err, bus.ErrNoReply) && attemptsLeft > 1 {
			next = func() { j.askInBackground(to, request, attemptsLeft-1, then) }
		}
		j.after(0, func() { j.after(min(c.now-askedAt, c.timing.Scale(longestRest)), next) })
	}})
}

// givesWay reports whether the job is a background read that must wait for another kind of transfer to end.
func (j *Job) givesWay() bool {
	return j.background && slices.ContainsFunc(j.client.jobs, func(other *Job) bool { return !other.background })
}

// displaceBackground ends the background reads that a job would have to wait for.
func (c *Client) displaceBackground(job *Job) {
	for _, other := range slices.Clone(c.jobs) {
		if other.background && !job.background && job.conflictsWith(other) {
			other.abort(ErrGaveWay)
		}
	}
}
