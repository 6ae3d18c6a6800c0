package node

import (
	"context"
	"errors"
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

var (
	errWorker, errMain = errors.New("worker"), errors.New("main")
	discard            = slog.New(slog.DiscardHandler)
)

// onStop returns a worker that waits to be stopped, and then returns err.
func onStop(err error) worker {
	return func(ctx context.Context) error {
		<-ctx.Done()
		return err
	}
}

func TestFailedWorkerStopsTheNode(t *testing.T) {
	for mainErr, want := range map[error]error{nil: errWorker, errMain: errMain} {
		g := newGroup(t.Context())
		g.start(onStop(errors.New("a consequence")))
		g.start(func(context.Context) error { return errWorker })
		assert.Equal(t, want, g.run(discard, onStop(mainErr)))
	}
}

func TestErrorAfterAnInterruptIsNoFailure(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	g := newGroup(ctx)
	g.start(onStop(errWorker))
	interrupt()
	assert.NoError(t, g.run(discard, onStop(nil)))
}

func TestStuckWorkerDelaysStoppingOnlyOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk := make(chan error)
		defer close(disk)
		g, began := newGroup(t.Context()), time.Now()
		g.start(func(context.Context) error { return <-disk })
		assert.NoError(t, g.run(discard, func(context.Context) error { return nil }))
		g.stop()
		assert.Equal(t, 8*time.Second, time.Since(began))
	})
}
