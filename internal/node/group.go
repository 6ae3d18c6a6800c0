package node

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/comm485/comm485/internal/await"
)

// stopTimeout is how long a stopping node waits for a worker that is stuck, such as on a dead disk.
const stopTimeout = 8 * time.Second

// group owns a node's goroutines. None of them can stop the node: only its main function and an interrupt do.
type group struct {
	ctx     context.Context
	workers sync.WaitGroup
	// stop cancels the workers and waits for them, for up to stopTimeout. It may be called more than once.
	stop func()
}

func newGroup(ctx context.Context) *group {
	ctx, cancel := context.WithCancel(ctx)
	g := &group{ctx: ctx}
	g.stop = sync.OnceFunc(func() {
		cancel()
		await.Call(stopTimeout, g.workers.Wait)
	})
	return g
}

// start runs a worker, which must return once its context is done.
func (g *group) start(work func(context.Context)) { g.workers.Go(func() { work(g.ctx) }) }

// run calls main on this goroutine, and stops the workers when main returns.
func (g *group) run(log *slog.Logger, main func(context.Context) error) error {
	err := main(g.ctx)
	g.stop()
	if err == nil {
		log.Info("stopped")
	}
	return err
}
