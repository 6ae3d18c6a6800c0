package gateway_test

import (
	"context"
	"log/slog"
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/internal/testkit/livesite"
	"github.com/comm485/comm485/sim"
)

// display is what a client of a gateway learns of the site, and of camera $1201.
type display struct {
	alarmCount, unacknowledgedCount int
	// status is the status word of §3.6.
	status                int
	alarm, unacknowledged bool
	condition             string
}

// client uses a gateway over its wire protocol, with none of the gateway's own code.
type client struct {
	// look reads the display as a client that has only just connected.
	look func() display
	// acknowledge acknowledges camera $1201.
	acknowledge func()
}

// gateways has the name under which each gateway's acknowledgements are recorded, and a way to start it.
var gateways = []struct {
	name, who string
	start     func(*testing.T, *livesite.Site, gateway.Options) client
}{
	{"Modbus", "Modbus at", startModbus},
	{"MQTT", "MQTT at", startMQTT},
	{"Ember+", "Ember+ at", startEmber},
	{"pvAccess", "console", startPVA},
	{"NetLinx", "panel at", startNetLinx},
}

func TestEveryGatewayShowsTheRegister(t *testing.T) {
	const inactive, normal, failure, alarmNotAck = 0, 1, 2, 3
	for _, g := range gateways {
		t.Run(g.name, func(t *testing.T) {
			livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
				t.Cleanup(func() { time.Sleep(time.Minute) }) // The libraries' timers must run out within the bubble.
				c := g.start(t, site, gateway.Options{Writable: true})
				expect := func(when string, want display) {
					t.Helper()
					time.Sleep(10 * time.Second)
					require.Equal(t, want, c.look(), when)
				}
				expect("at the start", display{status: normal})

				site.Flicker(0x1201)
				expect("after a brief alarm", display{unacknowledgedCount: 1, status: normal, unacknowledged: true, condition: "ended"})
				c.acknowledge()
				expect("after its acknowledgement", display{status: normal})
				assert.Contains(t, site.Journalled("acknowledged the ended alarm").Origin, g.who)

				site.Fire(0x1201)
				expect("in a fire", display{1, 1, alarmNotAck, true, true, "standing"})
				site.Do(sim.PowerOff, 0x1201)
				expect("when the camera has burnt", display{1, 1, failure, true, true, "lost"})
				c.acknowledge()
				expect("after that is acknowledged", display{alarmCount: 1, status: inactive, alarm: true, condition: "lost"})
				assert.Contains(t, site.Alarms.Records()[0].Ack.By, g.who)

				require.NoError(t, site.Alarms.ResetAlarm(t.Context(), 0x1201))
				expect("after an operator has reset it", display{status: inactive})

				site.Do(sim.Extinguish, 0x1201)
				site.Do(sim.PowerOn, 0x1201)
				site.Await("the camera to return", func() bool { d, _ := site.Device(0x1201); return d.Status == normal })
				site.Fire(0x1201)
				site.LoseHub()
				c.acknowledge()
				time.Sleep(5 * time.Second)
				assert.Contains(t, site.Alarms.Records()[0].Ack.By, g.who, "an alarm that was lost with the hub")
			})
		})
	}
}

func TestLeakedConnectionsGiveWayOnEveryServer(t *testing.T) {
	for name, server := range map[string]struct {
		serve func(context.Context, *livesite.Site, net.Listener, gateway.Options)
		look  func(*testing.T, net.Conn) display
	}{"Modbus": {serveModbus, lookModbus}, "Ember+": {serveEmber, lookEmber}, "pvAccess": {servePVA, lookPVA}} {
		t.Run(name, func(t *testing.T) {
			livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
				var log testkit.Log
				options := gateway.Options{Log: slog.New(slog.NewTextHandler(&log, nil))}
				dial := site.Serve(func(ctx context.Context, listener net.Listener) { server.serve(ctx, site, listener, options) })
				isOpen := func(conn net.Conn) bool { return conn.SetDeadline(time.Time{}) == nil }
				var used []net.Conn
				for range 33 {
					used = append(used, dial())
					require.Equal(t, 1, server.look(t, used[len(used)-1]).status)
				}
				assert.False(t, isOpen(used[0]))
				assert.True(t, isOpen(used[1]))
				assert.Contains(t, log.String(), name+": all 32 connections are in use")
				for range 100 {
					dial()
				}
				assert.True(t, isOpen(used[9]), "silent callers displace one another")
			})
		})
	}
}
