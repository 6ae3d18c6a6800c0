package bus

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// Errors with which a [Call] can fail.
var (
	ErrNoReply  = errors.New("no reply")
	ErrRefused  = errors.New("refused")
	ErrBusy     = errors.New("too many requests are waiting")
	ErrCanceled = errors.New("the network was reset or lost")
)

const (
	defaultAttempts = 3
	// maxCalls bounds a Caller's queue.
	maxCalls = 1024
)

// Call is a message to send, and to repeat until it is answered (§2.4).
type Call struct {
	To      messages.Address
	Message messages.Message
	// Attempts is how often to send it. Zero means three.
	Attempts int
	// Timeout is how long each reply may take to begin. If it is zero, the sending node chooses one.
	Timeout time.Duration
	// Answer, if set, decides which packet is the reply, in place of [messages.Packet.Answers]. Without it, a broadcast
	// or a message that has no reply is done as soon as it is sent.
	Answer func(messages.Packet) bool
	// Done, if set, is called once with the outcome. A NAK is reported as ErrRefused.
	Done func(reply messages.Packet, err error)
}

// Finish passes the outcome to Done, and adds the request's type and destination to any error. It is exported for the
// engine.
func (c Call) Finish(reply messages.Packet, err error) {
	if _, refused := reply.Message.(messages.Nak); refused {
		err = ErrRefused
	}
	if err != nil {
		err = fmt.Errorf("%v to %v: %w", c.Message.Type(), c.To, err)
	}
	if c.Done != nil {
		c.Done(reply, err)
	}
}

// Retry uses up one attempt, and reports whether another is left. It is exported for the engine.
func (c *Call) Retry() bool {
	c.Attempts = cmp.Or(c.Attempts, defaultAttempts) - 1
	return c.Attempts > 0
}

// Caller makes calls on a line that it owns, one at a time, with timeouts and repeats. It is exported for the engine,
// and for nodes of your own.
type Caller struct {
	line    *Line
	request messages.Packet // the packet of the current or last call
	queue   []Call
	// interjected counts the calls at the head of the queue that Interject put there.
	interjected int

	current Call
	waiting bool // current has been sent, and its reply is awaited
	timeout Time // when that reply must have begun
}

// NewCaller returns a caller whose packets have the sender and flags of template.
func NewCaller(line *Line, template messages.Packet) *Caller {
	return &Caller{line: line, request: template}
}

// Add queues a call. When 1024 are waiting it fails with ErrBusy.
func (c *Caller) Add(call Call) {
	if len(c.queue) >= maxCalls {
		call.Finish(messages.Packet{}, ErrBusy)
		return
	}
	c.queue = append(c.queue, call)
}

// Interject queues a call ahead of all others, even those that are waiting to be repeated.
func (c *Caller) Interject(call Call) {
	c.queue = slices.Insert(c.queue, 0, call)
	c.interjected++
}

// SetFlags sets the flags of the requests that are sent from now on.
func (c *Caller) SetFlags(flags frame.Flags) { c.request.Flags = flags }

// Cancel fails every call with ErrCanceled.
func (c *Caller) Cancel() {
	calls := c.queue
	if c.waiting {
		calls = slices.Insert(calls, 0, c.current)
	}
	c.queue, c.waiting, c.interjected = nil, false, 0
	for _, call := range calls {
		call.Finish(messages.Packet{}, ErrCanceled)
	}
}

// Hear takes a packet from the line, and finishes the current call if the packet is its reply.
func (c *Caller) Hear(p messages.Packet) {
	if !c.waiting {
		return
	}
	if answer := c.current.Answer; answer == nil && p.Answers(c.request) || answer != nil && answer(p) {
		c.waiting = false
		c.current.Finish(p, nil)
	}
}

// Deadline is when Tick is next needed.
func (c *Caller) Deadline() Time {
	switch {
	case c.waiting:
		return c.line.ReplyDeadline(c.request.From, c.timeout)
	case len(c.queue) > 0:
		return c.line.ClearAt()
	}
	return Never
}

// Tick declares a timeout or sends the next call, whichever is due.
func (c *Caller) Tick(now Time) {
	if c.waiting && now >= c.Deadline() {
		c.waiting = false
		c.retry()
	}
	if !c.waiting && now >= c.Deadline() {
		c.send(now)
	}
}

// retry queues a call that has timed out, or fails it if it has no attempt left. One other call goes first, so that a
// dead device does not delay the others for long. An interjected call does not use up that turn.
func (c *Caller) retry() {
	if c.current.Retry() {
		c.queue = slices.Insert(c.queue, min(c.interjected+1, len(c.queue)), c.current)
	} else {
		c.current.Finish(messages.Packet{}, ErrNoReply)
	}
}

// send transmits the first call in the queue.
func (c *Caller) send(now Time) {
	call := c.queue[0]
	c.queue, c.interjected = slices.Delete(c.queue, 0, 1), max(c.interjected-1, 0)
	c.request.To, c.request.Message = call.To, call.Message
	err := c.line.Send(now, c.request)
	expectsReply := call.Message.Type().Role() == messages.Request && !call.To.IsBroadcast()
	if err != nil || !expectsReply && call.Answer == nil {
		call.Finish(messages.Packet{}, err)
		return
	}
	c.current, c.waiting = call, true
	c.timeout = c.line.SentUntil() + cmp.Or(call.Timeout, c.line.timing.ReplyTimeout(0))
}
