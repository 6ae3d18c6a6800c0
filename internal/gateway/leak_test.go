package gateway_test

import (
	"context"
	"net"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/testkit/livesite"
)

// The HTTP server has the same test in its own package.
func TestLeakedConnectionsGiveWayOnEveryServer(t *testing.T) {
	for name, server := range map[string]struct {
		serve func(*plant) func(context.Context, net.Listener)
		open  func(*plant, net.Conn) client
	}{
		"Modbus":   {plainMap.serveTCP, plainMap.openTCP},
		"Ember+":   {serveEmber, openEmber},
		"pvAccess": {servePVA, openPVA},
	} {
		t.Run(name, func(t *testing.T) {
			livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
				p := newPlant(t, site)
				dial := site.Serve(server.serve(p))
				var used []client
				for i := range 33 {
					used = append(used, server.open(p, dial()))
					require.Equal(t, healthy, used[i].look())
					synctest.Wait() // A server records a request only after it has answered.
				}
				assert.True(t, used[0].look().closed, "the longest idle")
				assert.Equal(t, healthy, used[1].look())
				assert.Contains(t, p.log.String(), name+": all 32 connections are in use")
				for range 100 {
					dial()
				}
				assert.Equal(t, healthy, used[9].look(), "silent callers displace one another")
				assert.Equal(t, healthy, server.open(p, dial()).look())
			})
		})
	}
}
