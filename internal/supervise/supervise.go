// Package supervise keeps the parts above the bus running. A part that fails is tried again, and is an outage until it
// works, so that no socket, file, broker or bug up there stops the polling.
package supervise

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/comm485/comm485/messages"
)

const (
	// The pause before the next attempt doubles from firstRetry to lastRetry.
	firstRetry, lastRetry = 250 * time.Millisecond, 2 * time.Second
	// settleTime is how long a part must work before its outage ends. A part that fails right after each start thus has
	// one outage, and not one for each attempt.
	settleTime = time.Second
	// startTimeout is how long an attempt may hang, as on a dead disk, before that counts as an outage. It is longer
	// than the parts' own timeouts, whose errors say more.
	startTimeout = 15 * time.Second
)

var (
	errStopped = errors.New("it stopped by itself")
	errHangs   = fmt.Errorf("it has not started within %v", startTimeout)
)

// Part is something above the bus that can fail.
type Part struct {
	// Name is what the log, the API and the metrics call the part, such as "Modbus TCP".
	Name string
	// Warning is the code that the station raises during an outage.
	Warning messages.Warning
	// Run makes one attempt. It opens what it needs, calls working, and works until ctx is done. An earlier return is
	// a failure, and its error should say how to mend that. The announcement is a line for the log, or empty.
	Run func(ctx context.Context, working func(announcement string)) error
}

// State is how a part fares.
type State struct {
	Name    string
	Warning messages.Warning
	// Announcement is what the part said when it last began to work.
	Announcement string
	// Failure is nil unless the part has an outage. It is then the latest cause, and Since is when the outage began.
	Failure error
	Since   time.Time
}

// Supervisor runs parts, and knows their states.
type Supervisor struct {
	// changed has a value when a state has changed since Report last looked.
	changed chan struct{}

	mu sync.Mutex
	// parts are in the order in which they were added.
	parts []*Task
	// child is nil unless [Supervisor.NewChild] has made one.
	child *Supervisor
}

// New returns a supervisor with no parts.
func New() *Supervisor { return &Supervisor{changed: make(chan struct{}, 1)} }

// NewChild returns a supervisor for parts that come and go together. Their states count as those of s, until the next
// call.
func (s *Supervisor) NewChild() *Supervisor {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.child = &Supervisor{changed: s.changed}
	return s.child
}

// Add registers a part. It does not run until [Task.Run] is called.
func (s *Supervisor) Add(part Part) *Task {
	t := &Task{supervisor: s, part: part, tried: make(chan struct{}), state: State{Name: part.Name, Warning: part.Warning}}
	t.markTried = sync.OnceFunc(func() { close(t.tried) })
	s.mu.Lock()
	defer s.mu.Unlock()
	s.parts = append(s.parts, t)
	return t
}

// States returns a state for each name. Of the parts that share a name, one that has an outage stands for all. A nil
// supervisor has none.
func (s *Supervisor) States() []State {
	if s == nil {
		return nil
	}
	s.mu.Lock()
	child := s.child
	s.mu.Unlock()
	return child.addStates(s.OwnStates())
}

// OwnStates is States without those of the child.
func (s *Supervisor) OwnStates() []State { return s.addStates(nil) }

func (s *Supervisor) addStates(states []State) []State {
	if s == nil {
		return states
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, t := range s.parts {
		i := slices.IndexFunc(states, func(state State) bool { return state.Name == t.part.Name })
		if i < 0 {
			states = append(states, t.state)
		} else if states[i].Failure == nil && t.state.Failure != nil {
			states[i] = t.state
		}
	}
	return states
}

// Remove forgets a part that has ended for good.
func (s *Supervisor) Remove(t *Task) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.parts = slices.DeleteFunc(s.parts, func(other *Task) bool { return other == t })
}

// Task is a part that a supervisor has registered.
type Task struct {
	supervisor *Supervisor
	part       Part
	tried      chan struct{}
	markTried  func()

	// The supervisor's mutex guards the rest.
	state   State
	working bool
	// planned is the timer of the one change that is to come, if any.
	planned *time.Timer
}

// Tried is closed once the first attempt works or has failed.
func (t *Task) Tried() <-chan struct{} { return t.tried }

// State returns the task's present state.
func (t *Task) State() State {
	t.supervisor.mu.Lock()
	defer t.supervisor.mu.Unlock()
	return t.state
}

// Run makes one attempt after another until ctx is done. It always makes one, so that a part can close what it owns.
func (t *Task) Run(ctx context.Context) {
	defer t.markTried()
	defer t.update(t.cancelPlanned)
	for pause := firstRetry; ; pause = min(2*pause, lastRetry) {
		err := t.attempt(ctx)
		if ctx.Err() != nil {
			return
		}
		t.update(func() {
			if t.state.Failure == nil {
				pause = firstRetry
			}
			t.working = false
			t.fail(err)
		})
		t.markTried()
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
	}
}

// attempt runs the part once, and returns why it ended.
func (t *Task) attempt(ctx context.Context) error {
	ctx, end := context.WithCancelCause(ctx)
	defer end(nil)
	ctx = context.WithValue(ctx, scopeKey{}, scope{t, end})
	t.update(func() { t.after(startTimeout, func() { t.fail(errHangs) }) })
	func() {
		defer Recover(ctx)
		if err := t.part.Run(ctx, t.begin); err != nil {
			end(err)
		}
	}()
	end(errStopped)
	return context.Cause(ctx)
}

// begin records that an attempt works.
func (t *Task) begin(announcement string) {
	t.update(func() {
		t.working, t.state.Announcement = true, announcement
		t.settle()
	})
	t.markTried()
}

// fail begins an outage, or gives the present one a new cause. The caller holds the mutex.
func (t *Task) fail(cause error) {
	if t.state.Failure == nil {
		t.state.Since = time.Now()
	}
	t.state.Failure = cause
	t.settle()
}

// settle ends any outage once the part has worked for settleTime. The caller holds the mutex.
func (t *Task) settle() {
	t.after(settleTime, func() {
		if t.working {
			t.state.Failure, t.state.Since = nil, time.Time{}
		}
	})
}

// after makes a change later, and cancels the change that was planned before. The caller holds the mutex.
func (t *Task) after(delay time.Duration, change func()) {
	t.cancelPlanned()
	var timer *time.Timer
	timer = time.AfterFunc(delay, func() {
		t.update(func() {
			if t.planned == timer {
				change()
			}
		})
	})
	t.planned = timer
}

func (t *Task) cancelPlanned() {
	if t.planned != nil {
		t.planned.Stop()
		t.planned = nil
	}
}

// update makes a change under the mutex, and wakes Report.
func (t *Task) update(change func()) {
	t.supervisor.mu.Lock()
	defer t.supervisor.mu.Unlock()
	change()
	select {
	case t.supervisor.changed <- struct{}{}:
	default:
	}
}
