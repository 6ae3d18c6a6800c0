package mqtt

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	mochi "github.com/mochi-mqtt/server/v2"
	"github.com/mochi-mqtt/server/v2/hooks/auth"
	"github.com/mochi-mqtt/server/v2/listeners"
	"github.com/mochi-mqtt/server/v2/packets"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/internal/testkit/livesite"
	"github.com/comm485/comm485/station"
)

// broker is an MQTT broker that logs each message as "topic payload".
type broker struct {
	*mochi.Server
	testkit.Log
	stop func()
}

func startBroker(t *testing.T, address string, tlsConfig *tls.Config) *broker {
	b := &broker{Server: mochi.New(&mochi.Options{InlineClient: true, Logger: slog.New(slog.DiscardHandler)})}
	b.stop = sync.OnceFunc(func() { _ = b.Close() })
	t.Cleanup(b.stop)
	require.NoError(t, errors.Join(
		b.AddHook(new(auth.Hook), &auth.Options{Ledger: &auth.Ledger{Auth: auth.AuthRules{{Username: "hubd", Password: "secret", Allow: true}}}}),
		b.AddListener(listeners.NewTCP(listeners.Config{ID: "test", Address: address, TLSConfig: tlsConfig})),
		b.Subscribe("#", 1, func(_ *mochi.Client, _ packets.Subscription, p packets.Packet) {
			fmt.Fprintf(&b.Log, "%s %s\n", p.TopicName, p.Payload)
		}),
	))
	return b
}

func startPublisher(t *testing.T, site *livesite.Site, url string, options Options, memory bus.Memory) (log *testkit.Log, stop func()) {
	var err error
	options.Broker, err = ParseBroker(url)
	require.NoError(t, err)
	options.Site, options.Username, options.Password, log = "north", "hubd", cmp.Or(options.Password, "secret"), &testkit.Log{}
	publisher := &Publisher{Options: options, Alarms: site.Alarms, Journal: site.Journal, Memory: memory}
	publisher.Load()
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() {
		for ; ctx.Err() == nil; time.Sleep(100 * time.Millisecond) {
			fmt.Fprintln(log, publisher.Publish(ctx, func(announcement string) { fmt.Fprintln(log, announcement) }))
		}
	})
	stop = func() { cancel(); running.Wait() }
	t.Cleanup(stop)
	return log, stop
}

func TestStatesEventsCommandsAndWill(t *testing.T) {
	t.Parallel()
	site, address := livesite.Start(t, livesite.Small), testkit.FreeAddress(t)
	b := startBroker(t, address, nil)
	site.Fire(0x1202)
	require.NoError(t, errors.Join(
		b.Publish("comm485/north/ack", []byte("all"), true, 0),
		b.Publish("comm485/north/devices/1777", []byte(`{"state":"normal"}`), true, 0),
		b.Publish("comm485/north/alarms/77", []byte(`{"condition":"standing"}`), true, 0),
		b.Publish("comm485/north/devices/1778", make([]byte, 100_000), true, 0),
		b.Serve(),
	))
	_, stop := startPublisher(t, site, address, Options{Writable: true}, bus.Records{})
	assert.Contains(t, b.Await(t, "comm485/north/devices/1201 "), `"name":"Pump","state":"normal"`)
	b.Await(t, `comm485/north/status {"connected":true,"online":true,"counts":{"devices":8,"alarms":1,`)
	testkit.Await(t, "a device of an earlier run to be cleared", func() bool { return len(b.Topics.Messages("comm485/north/devices/1777")) == 0 })

	testkit.Await(t, "a record of an earlier run to be cleared", func() bool { return len(b.Topics.Messages("comm485/north/alarms/77")) == 0 })
	assert.Contains(t, b.String(), `"kind":"alarm","address":"$1202"`)

	site.Fire(0x1201)
	b.Await(t, `"kind":"alarm","device":"$1201","name":"Pump"`)
	require.NoError(t, b.Publish("comm485/north/ack", []byte("pump"), false, 0))
	site.Shows(0x1201, station.StateAcknowledged)
	assert.Equal(t, "MQTT at 127.0.0.1", site.Journalled("request: acknowledge").Origin)
	site.Shows(0x1202, station.StateAlarm) // The retained command has not acknowledged it.

	site.LoseHub()
	b.Await(t, `comm485/north/status {"connected":true,"online":false`)
	assert.Contains(t, string(b.Topics.Messages("comm485/north/devices/1203")[0].Payload), `"state":"unknown"`)
	stop()
	b.Await(t, `comm485/north/status {"connected":false,"online":false}`)
}

func TestEventsWaitForABrokerAndOutlastARestart(t *testing.T) {
	t.Parallel()
	site, address, memory := livesite.Start(t, livesite.Small), testkit.FreeAddress(t), bus.Records{}
	log, stop := startPublisher(t, site, address, Options{}, memory)
	log.Await(t, "events wait in the journal")
	site.Flicker(0x1201)
	stop()
	startPublisher(t, site, address, Options{}, memory)
	b := startBroker(t, address, nil)
	require.NoError(t, b.Serve())
	b.Await(t, fmt.Sprintf(`comm485/north/events {"seq":%d,`, site.Journalled("is ALARM-NOTACK").Seq))
	b.Await(t, "is NORMAL (was ALARM-NOTACK)")
}

func TestTLSAndCredentials(t *testing.T) {
	t.Parallel()
	certified := httptest.NewUnstartedServer(nil)
	certified.StartTLS()
	certified.Close()
	trusting := &tls.Config{RootCAs: x509.NewCertPool()}
	trusting.RootCAs.AddCert(certified.Certificate())
	site, address := livesite.Start(t, livesite.Small), testkit.FreeAddress(t)
	require.NoError(t, startBroker(t, address, &tls.Config{Certificates: certified.TLS.Certificates}).Serve())
	for want, options := range map[string]Options{"certificate": {}, "not Authorized": {TLS: trusting, Password: "wrong"}, "publishing to": {TLS: trusting}} {
		log, stop := startPublisher(t, site, "mqtts://"+address, options, bus.Records{})
		log.Await(t, want)
		stop()
	}
}

func TestBrokerAndSiteAsTyped(t *testing.T) {
	for input, want := range map[string]string{"1884": "mqtt://127.0.0.1:1884", "broker": "mqtt://broker:1883", "SSL://broker/": "mqtts://broker:8883/", "tcp://[::1]:9": "mqtt://[::1]:9"} {
		broker, err := ParseBroker(input)
		require.NoError(t, err)
		assert.Equal(t, want, broker.String())
	}
	for _, input := range []string{"", "http://a:secret@b", "mqtt://a:secret@b:0", "mqtt://a:secret@b/site", "mqtt://a:secret@b:x"} {
		_, err := ParseBroker(input)
		require.Error(t, err, input)
		assert.NotContains(t, err.Error(), "secret")
	}
	for _, site := range []string{"", "a/b", "#", "a+", "a\nb", strings.Repeat("x", 65)} {
		assert.Error(t, CheckSite(site), site)
	}
}

func FuzzBrokerInput(f *testing.F) {
	f.Add([]byte{0x20, 2, 0, 0, 0x30, 0xFF, 0xFF, 0x7F}, "mqtts://user:password@host:8883")
	f.Fuzz(func(t *testing.T, input []byte, url string) {
		passed, _ := io.ReadAll(&limitedConn{input: bufio.NewReader(bytes.NewReader(input))})
		assert.LessOrEqual(t, len(passed), len(input))
		if broker, err := ParseBroker(url); err == nil {
			assert.NotEmpty(t, broker.Port())
		}
	})
}
