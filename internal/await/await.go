// Package await has the waits that a context can cut short.
package await

import (
	"context"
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
