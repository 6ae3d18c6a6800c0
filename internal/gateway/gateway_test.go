package gateway_test

import (
	"context"
	"net"
	"net/netip"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/internal/testkit/livesite"
	"github.com/comm485/comm485/sim"
	"github.com/comm485/comm485/station"
)

func startServer(t *testing.T, allow ...netip.Prefix) (accepted func() bool) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	var serving sync.WaitGroup
	t.Cleanup(serving.Wait)
	serving.Go(func() {
		gateway.Serve(t.Context(), "test", listener, gateway.Options{Allow: allow}, func(ctx context.Context, conn net.Conn) {
			_, _ = conn.Write([]byte{1})
			<-ctx.Done()
		})
	})
	return func() bool {
		conn, err := net.Dial("tcp", listener.Addr().String())
		require.NoError(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		n, _ := conn.Read(make([]byte, 1))
		return n == 1
	}
}

func TestOnlyTheAllowedConnect(t *testing.T) {
	assert.False(t, startServer(t, netip.MustParsePrefix("127.0.0.2/32"))())
	assert.True(t, startServer(t, netip.MustParsePrefix("127.0.0.0/8"))())
}

func TestFollowerNeverHidesALostAlarm(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		site.Fire(0x1201)
		follower, _ := gateway.Follow(site.Alarms)
		site.Do(sim.PowerOff, 0x1201)
		site.Shows(0x1201, station.StateFailure)
		require.NoError(t, gateway.Acknowledge(t.Context(), site.Alarms, "Pump"))
		transient, current := follower.Next()
		require.Len(t, transient, 1)
		assert.Equal(t, station.StateFailure, transient[0].Devices[0].State())
		assert.True(t, transient[0].Devices[0].Alarm)
		assert.Equal(t, []int{1, 1}, []int{transient[0].Counts.Alarms, current.Counts.Alarms})
	})
}

func TestFollowerGivesAnAlarmThatCameAndWent(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		follower, _ := gateway.Follow(site.Alarms)
		site.Flicker(0x1201)
		transient, current := follower.Next()
		require.Len(t, transient, 1)
		assert.Equal(t, station.StateAlarm, transient[0].Devices[0].State())
		assert.Equal(t, 1, transient[0].Counts.Alarms)
		assert.Zero(t, current.Counts.Alarms)
		i, changed := gateway.IndexOf(current.Devices, 0x1201)
		require.True(t, changed)
		assert.Equal(t, station.StateNormal, current.Devices[i].State())
	})
}
