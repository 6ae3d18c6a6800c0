package sim_test

import (
	"context"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/sim"
	"github.com/comm485/comm485/station"
)

// A bubble's clock stops when its test returns, so a goroutine that still waits for a timer then is a deadlock.
func TestLiveRunReturnsAtOnceOnCancel(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		site, err := sim.ReadSite(strings.NewReader(`cable = [{from = "6001", ports = "0", to = "1201"}]`))
		require.NoError(t, err)
		st, err := station.New(station.Config{})
		require.NoError(t, err)
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		go site.BuildLive(1, st).Run(ctx)
		require.NoError(t, st.WaitFor(ctx, st.Ready))
		time.Sleep(time.Millisecond)
	})
}
