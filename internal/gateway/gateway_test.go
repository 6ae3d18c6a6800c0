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

func TestFollowerGivesAnAlarmThatCameAndWent(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		follower, _ := gateway.Follow(site.Station)
		site.Flicker(0x1201)
		transient, current := follower.Next()
		require.Len(t, transient, 1)
		assert.Equal(t, station.StateAlarm, transient[0][0].State())
		i, changed := gateway.IndexOf(current.Devices, 0x1201)
		require.True(t, changed)
		assert.Equal(t, station.StateNormal, current.Devices[i].State())
	})
}
