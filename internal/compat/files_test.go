package compat

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/config"
	"github.com/comm485/comm485/link"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

// Each of these files has every key of its release, and an unknown key is an error, so a key cannot go unnoticed.

func TestConfigurationKeepsItsMeaning(t *testing.T) {
	forEachRelease(t, func(t *testing.T, r release) {
		f, err := config.Load(r.path("hubd.toml"))
		require.NoError(t, err)
		hub := f.Hub(nil)
		assert.Equal(t, []messages.Address{0x6002, 0x3005}, []messages.Address{hub.Address, f.StationAddress.Address})
		assert.Equal(t, []time.Duration{250 * time.Millisecond, time.Minute}, []time.Duration{hub.PollInterval, hub.RescanInterval})
		require.Len(t, f.Ports, 2)
		serial, network := f.Ports[0], f.Ports[1]
		for _, setting := range []struct{ key, want, got string }{
			{"state_dir", "/srv/hubd", f.StateDir},
			{"watchdog_relay", "0x7001 relay 16", hub.Watchdog.String()},
			{"capture", "lines.pcapng", f.Capture},
			{"http.listen", "127.0.0.1:8080", f.HTTP.Listen.Value},
			{"http.token_file", "token", f.HTTP.TokenFile},
			{"http.read_token_file", "read-token", f.HTTP.ReadTokenFile},
			{"http.tls_cert", "http.crt", f.HTTP.TLSCert},
			{"http.tls_key", "http.key", f.HTTP.TLSKey},
			{"modbus.listen", "5020", f.Modbus.Listen.Value},
			{"modbus.allow", "192.0.2.0/24", only(t, f.Modbus.Allow).String()},
			{"ember.listen", ":9000", f.Ember.Listen.Value},
			{"ember.allow", "192.0.2.7/32", only(t, f.Ember.Allow).String()},
			{"pva.listen", ":5076", f.PVA.Listen.Value},
			{"pva.allow", "192.0.2.8/32", only(t, f.PVA.Allow).String()},
			{"pva.prefix", "north", f.PVA.Prefix},
			{"pva.beacons", "192.0.2.255", only(t, f.PVA.Beacons)},
			{"mqtt.url", "mqtts://broker.example", f.MQTT.URL.Value},
			{"mqtt.site", "north-platform", f.MQTT.Site.Value},
			{"mqtt.username", "hubd", f.MQTT.Username},
			{"mqtt.password_file", "password", f.MQTT.PasswordFile},
			{"mqtt.ca_file", "ca.crt", f.MQTT.CAFile},
			{"mqtt.tls_cert", "mqtt.crt", f.MQTT.TLSCert},
			{"mqtt.tls_key", "mqtt.key", f.MQTT.TLSKey},
			{"port.path", "/dev/serial/by-id/example", serial.Path},
			{"port.delay_before", "1ms", serial.DelayBefore.String()},
			{"port.delay_after", "2ms", serial.DelayAfter.String()},
			{"port.path", "listen://:4850", network.Path},
			{"port.allow", "192.0.2.10/32", only(t, network.Allow).String()},
			{"port.latency", "80ms", network.Latency.String()},
		} {
			assert.Equal(t, setting.want, setting.got, setting.key)
		}
		assert.True(t, f.Modbus.AllowWrites && f.Ember.AllowWrites && f.MQTT.AllowWrites, "allow_writes")
		assert.Equal(t, new(19200), serial.Baud)
		require.NotNil(t, serial.Direction)
		assert.Equal(t, link.Direction{Mode: link.GPIO, Offset: 17, ActiveLow: true}, serial.Direction.Direction)
	})
}

func only[T any](t *testing.T, list []T) T {
	t.Helper()
	require.Len(t, list, 1)
	return list[0]
}

func TestSiteFileKeepsItsMeaning(t *testing.T) {
	forEachRelease(t, func(t *testing.T, r release) {
		story := hubd(t, "sim", r.path("site.toml"), "--for", "65s")
		for _, line := range []string{
			"camera $1203 is NORMAL (found on hub $6002)",
			" 5.000  site   a fire breaks out in view of camera $1201",
			"video switcher $5001 routes input 1 to output 1",
			"relay card $7001 energises relay 1\n",
			"camera $1201 is ALARM-ACK",
			"camera $1201 is NORMAL (was ALARM-ACK)",
			"camera $1202 is NORMAL+INHIBITED",
			"camera $1202 is NORMAL (was NORMAL+INHIBITED)",
			"camera $1202 is NORMAL+WARNING-NOTACK",
			"camera $1202 is FAILURE",
			"camera $1202 answers again",
			"camera $1203 is FAILURE",
			"camera $1203 answers again",
			"the cable to camera $1203 is jammed",
			"the cable to camera $1203 picks up noise",
			"relay card $7001 energises relay 16",
		} {
			assert.Contains(t, story, line)
		}

		site, err := sim.LoadSite(r.path("site.toml"))
		require.NoError(t, err)
		network := site.Build(1)
		network.Run(3 * time.Second)
		polls := 0
		network.Watch(func(f sim.Frame) {
			if f.Packet.To == 0x1201 && f.Packet.Message == messages.StatusRequest {
				polls++
			}
		})
		network.Run(2 * time.Second)
		assert.InDelta(t, 10, polls, 1, "polls in 2 s, at a poll_interval of 200 ms")
		settings, ok := network.Camera(0x1201).Settings().(*messages.CameraSettings)
		require.True(t, ok)
		assert.EqualValues(t, 240, settings.Threshold)
	})
}

func TestDeviceListFileKeepsItsMeaning(t *testing.T) {
	forEachRelease(t, func(t *testing.T, r release) {
		site := startSite(t, t.TempDir())
		site.awaitStatus("1202", "NORMAL")
		site.command("devlist", "import", r.path("devices.toml"))
		site.command("inhibit", "1202")
		assertHas(t, r.read(t, "answers/devlist.json"), site.command("devlist", "export", "--json"))
	})
}
