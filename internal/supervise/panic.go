package supervise

import (
	"context"
	"fmt"
	"runtime/debug"
)

// scope is what a context knows of the part that it belongs to.
type scope struct {
	task *Task
	// end cancels the attempt, or the smaller piece of work that [Isolate] made.
	end context.CancelCauseFunc
}

type scopeKey struct{}

// panicError is a panic that was recovered.
type panicError struct{ value, stack string }

func (p panicError) Error() string { return "an internal error, which is a bug in hubd: " + p.value }

// PanicError returns the failure for a value that has just been recovered. It has the stack, for the log.
func PanicError(value any) error { return panicError{fmt.Sprint(value), string(debug.Stack())} }

// Recover is to be deferred in each goroutine that a part starts. It turns a panic into an outage of that part, and
// cancels the attempt that ctx belongs to. If ctx belongs to none, as in a test, the panic goes on.
func Recover(ctx context.Context) {
	s, supervised := ctx.Value(scopeKey{}).(scope)
	if !supervised {
		return
	}
	if value := recover(); value != nil {
		s.end(PanicError(value))
	}
}

// Fail cancels the attempt that ctx belongs to, if any, for a cause that the part cannot return as an error.
func Fail(ctx context.Context, cause error) {
	if s, supervised := ctx.Value(scopeKey{}).(scope); supervised {
		s.end(cause)
	}
}

// Isolate returns a context for a piece of a part's work, such as one client. A failure within it cancels only that
// context, and is a brief outage of the part, whose attempt goes on.
func Isolate(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	s, supervised := ctx.Value(scopeKey{}).(scope)
	if !supervised {
		return ctx, cancel
	}
	s.end = func(cause error) {
		cancel()
		s.task.update(func() { s.task.fail(cause) })
	}
	return context.WithValue(ctx, scopeKey{}, s), cancel
}

// Worker returns a part that opens nothing, and so fails only by a panic. work may return early if it has nothing to do.
func Worker(work func(context.Context)) func(context.Context, func(string)) error {
	return func(ctx context.Context, working func(string)) error {
		working("")
		work(ctx)
		<-ctx.Done()
		return nil
	}
}

// Loop runs work, which lasts until its context is done, and starts it again after a panic. The panic is an outage of
// the part that ctx belongs to, whose attempt goes on. It suits the goroutines of a service that closes its files when
// its attempt ends.
func Loop(ctx context.Context, work func(context.Context)) {
	s, supervised := ctx.Value(scopeKey{}).(scope)
	if !supervised {
		work(ctx)
		return
	}
	part := s.task.part
	part.Run = Worker(work)
	task := s.task.supervisor.Add(part)
	defer s.task.supervisor.Remove(task)
	task.Run(ctx)
}
