package transfer

import (
	"errors"
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
)

// Errors with which a transfer can fail, besides those of a [bus.Call].
var (
	ErrCanceled    = errors.New("the transfer was canceled")
	ErrDisturbed   = errors.New("the data changed while it was read: someone else is using the device")
	ErrGaveWay     = errors.New("the background read gave way to another transfer")
	ErrCorrupt     = errors.New("the data failed its CRC at the device, which stored nothing")
	ErrUnconfirmed = errors.New("the device took the data, but its warnings hide whether it passed the CRC: clear them, and send it again")
)

const (
	maxJobs = 256
	// attempts is how often each request is sent. It is more than §2.4 suggests, because one failed request wastes the
	// whole transfer.
	attempts = 8
)

// Progress is how far a transfer has got, in bytes. Total is zero while it is unknown.
type Progress struct{ Done, Total int }

// Client is a display's side of transfers. It runs them side by side, except that those which would disturb each other
// take turns. It is exported for the engine.
type Client struct {
	call   func(bus.Call)
	timing bus.Timing
	now    bus.Time
	jobs   []*Job
}

// Job is a transfer that is waiting or in progress.
type Job struct {
	client  *Client
	devices []messages.Address
	writes  bool
	// background marks a read that gives way to polls and to other transfers.
	background bool
	started    bool
	ended      bool
	fail       func(error)

	// next is the job's next step, which the first Tick from time at runs. It is nil while a reply is awaited.
	next func()
	at   bus.Time
}

// NewClient returns a client that sends through call, on a line with that timing.
func NewClient(call func(bus.Call), timing bus.Timing) *Client {
	return &Client{call: call, timing: timing}
}

func (c *Client) add(job *Job) *Job {
	job.client = c
	if len(c.jobs) == maxJobs {
		job.abort(bus.ErrBusy)
		return job
	}
	c.displaceBackground(job)
	c.jobs = append(c.jobs, job)
	c.admit()
	return job
}

// admit starts each job that conflicts with no older one.
func (c *Client) admit() {
	for i, job := range c.jobs {
		job.started = job.started || !slices.ContainsFunc(c.jobs[:i], job.conflictsWith)
	}
}

// conflictsWith reports whether two jobs must take turns. They must if they share a device. Two writes also must if
// either is broadcast, because a DATA page does not say which transfer it belongs to.
func (j *Job) conflictsWith(other *Job) bool {
	return j.writes && other.writes && len(j.devices)+len(other.devices) > 2 ||
		slices.ContainsFunc(j.devices, func(a messages.Address) bool { return slices.Contains(other.devices, a) })
}

// Deadline is when Tick is next needed.
func (c *Client) Deadline() bus.Time {
	at := bus.Never
	for _, job := range c.jobs {
		at = min(at, job.due())
	}
	return at
}

func (j *Job) due() bus.Time {
	if !j.started || j.next == nil || j.givesWay() {
		return bus.Never
	}
	return j.at
}

// Tick takes the steps that are due.
func (c *Client) Tick(now bus.Time) {
	c.now = now
	for _, job := range slices.Clone(c.jobs) {
		if now >= job.due() {
			step := job.next
			job.next = nil
			step()
		}
	}
}

// Cancel ends the job with ErrCanceled, unless it has ended.
func (j *Job) Cancel() { j.abort(ErrCanceled) }

func (j *Job) abort(err error) {
	if !j.ended {
		j.end()
		j.fail(err)
	}
}

// end removes the job, and starts any that were waiting for it.
func (j *Job) end() {
	c := j.client
	j.ended, j.next = true, nil
	c.jobs = slices.DeleteFunc(c.jobs, func(other *Job) bool { return other == j })
	c.admit()
}

// after schedules the job's next step.
func (j *Job) after(delay time.Duration, step func()) { j.next, j.at = step, j.client.now+delay }

// ask sends a request, and schedules then as the job's next step. then runs from Tick and not from the call's Done, so
// that the client's time is current.
func (j *Job) ask(to messages.Address, request messages.Message, then func(messages.Packet, error)) {
	if j.background {
		j.askInBackground(to, request, backgroundAttempts, then)
		return
	}
	j.client.call(bus.Call{To: to, Message: request, Attempts: attempts, Done: func(reply messages.Packet, err error) {
		if j.ended {
			return
		}
		j.after(0, func() {
			if kind := request.Type(); errors.Is(err, bus.ErrNoReply) && (kind == messages.TypePrepareData || kind == messages.TypeBeginTransfer) {
				j.client.abortWaiting(to, err)
			}
			then(reply, err)
		})
	}})
}

// abortWaiting fails the jobs that are waiting for a device that has just proved silent. Otherwise each would time out
// in turn, and delay other jobs meanwhile.
func (c *Client) abortWaiting(device messages.Address, err error) {
	for _, job := range slices.Clone(c.jobs) {
		if !job.started && slices.Equal(job.devices, []messages.Address{device}) {
			job.abort(err)
		}
	}
}
