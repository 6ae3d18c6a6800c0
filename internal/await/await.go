// Package await has the waits that a context or a time limit can cut short.
package await

import (
	"context"
	"sync"
	"time"
)

// Sleep waits for a length of time, or until ctx is done.
func Sleep(ctx context.Context, length time.Duration) { Signal(ctx, nil, length) }

// Signal waits until wake delivers or ctx is done, for at most a length of time.
func Signal(ctx context.Context, wake <-chan struct{}, most time.Duration) {
	timer := time.NewTimer(most)
	defer timer.Stop()
	select {
	case <-timer.C:
	case <-wake:
	case <-ctx.Done():
	}
}

// Call runs work on another goroutine, and waits for it for at most a length of time. Work that is stuck, such as on a
// dead disk, is left to run on.
func Call(most time.Duration, work func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		work()
	}()
	Signal(context.Background(), done, most)
}

// Condition waits until holds returns true. It asks at once, and again after each change. changed gives a channel that
// is closed at the next change, and is called before holds, so that no change is missed.
func Condition(ctx context.Context, changed func() <-chan struct{}, holds func() bool) error {
	for next := changed(); !holds(); next = changed() {
		select {
		case <-next:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

// Change tells any number of waiters that something has changed. The zero value is ready for use.
type Change struct {
	mu   sync.Mutex
	next chan struct{}
}

// Next returns a channel that is closed at the next Announce.
func (c *Change) Next() <-chan struct{} {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.next == nil {
		c.next = make(chan struct{})
	}
	return c.next
}

// Announce wakes the waiters.
func (c *Change) Announce() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.next != nil {
		close(c.next)
		c.next = nil
	}
}

// Turn is a lock whose waiters can give up.
type Turn chan struct{}

// NewTurn returns a turn that nobody has.
func NewTurn() Turn { return make(Turn, 1) }

// Take waits for the turn. The caller must call End unless there is an error.
func (t Turn) Take(ctx context.Context) error {
	select {
	case t <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// End gives the turn up.
func (t Turn) End() { <-t }
