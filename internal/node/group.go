package node

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
)

// stopTimeout is how long a stopping node waits for a worker that is stuck, such as on a dead disk.
const stopTimeout = 8 * time.Second

// worker runs until its context is done. An error from it stops the whole node.
type worker func(context.Context) error

// group is the errgroup that owns a node's goroutines. Unlike a bare errgroup, it stops waiting after stopTimeout.
type group struct {
	ctx     context.Context
	workers *errgroup.Group
	// stop cancels the workers and waits for them. It may be called more than once.
	stop func()
}

// workerError marks the cause of a cancellation as a worker's failure, and not an interrupt.
type workerError struct{ error }

func newGroup(ctx context.Context) *group {
	ctx, cancel := context.WithCancel(ctx)
	workers, ctx := errgroup.WithContext(ctx)
	stop := sync.OnceFunc(func() {
		cancel()
		done := make(chan struct{})
		go func() {
			_ = workers.Wait() // the first error is also the context's cause, where run finds it
			close(done)
		}()
		select {
		case <-done:
		case <-time.After(stopTimeout):
		}
	})
	return &group{ctx: ctx, workers: workers, stop: stop}
}

func (g *group) start(work worker) {
	g.workers.Go(func() error {
		if err := work(g.ctx); err != nil {
			return workerError{err}
		}
		return nil
	})
}

// run calls main on this goroutine, and stops the workers when main returns. The result is main's error, or else
// that of the worker whose failure stopped the node.
func (g *group) run(log *slog.Logger, main worker) error {
	err := main(g.ctx)
	g.stop()
	if err != nil {
		return err
	}
	var failed workerError
	if errors.As(context.Cause(g.ctx), &failed) {
		return failed.error
	}
	log.Info("stopped")
	return nil
}
