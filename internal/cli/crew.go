package cli

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"
)

// stopPatience is how long a stopping process waits for a worker that is stuck, as on a disk.
const stopPatience = 8 * time.Second

// crew owns the goroutines of a command. When one fails, all stop.
type crew struct {
	ctx     context.Context
	cancel  context.CancelCauseFunc
	workers sync.WaitGroup
	once    sync.Once
}

// crewFailure tells a worker's error from an interrupt.
type crewFailure struct{ error }

func newCrew(ctx context.Context) *crew {
	c := &crew{}
	c.ctx, c.cancel = context.WithCancelCause(ctx)
	return c
}

func (c *crew) start(work func(context.Context) error) {
	c.workers.Go(func() {
		if err := work(c.ctx); err != nil {
			c.cancel(crewFailure{err})
		}
	})
}

// lead does the main work, then stops the rest, and returns the first error.
func (c *crew) lead(log *slog.Logger, work func(context.Context) error) error {
	err := work(c.ctx)
	c.stop()
	if failed := (crewFailure{}); err == nil && errors.As(context.Cause(c.ctx), &failed) {
		err = failed.error
	}
	if err == nil {
		log.Info("stopped")
	}
	return err
}

func (c *crew) stop() {
	c.once.Do(func() {
		c.cancel(nil)
		done := make(chan struct{})
		go func() {
			c.workers.Wait()
			close(done)
		}()
		select {
		case <-done:
		case <-time.After(stopPatience):
		}
	})
}
