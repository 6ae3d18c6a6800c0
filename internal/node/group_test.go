package node

import (
	"context"
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestStuckWorkerDelaysStoppingOnlyOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk := make(chan struct{})
		defer close(disk)
		g, began := newGroup(t.Context()), time.Now()
		g.start(func(context.Context) { <-disk })
		assert.NoError(t, g.run(slog.New(slog.DiscardHandler), func(context.Context) error { return nil }))
		g.stop()
		assert.Equal(t, 8*time.Second, time.Since(began))
	})
}
