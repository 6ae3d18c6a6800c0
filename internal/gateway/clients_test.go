package gateway_test

import (
	"log/slog"
	"maps"
	"net"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	mochi "github.com/mochi-mqtt/server/v2"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/internal/testkit/livesite"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// display is what a client of a gateway learns of the site, and of the camera.
type display struct {
	// closed means that the connection has ended, and refused that the gateway answers with an error.
	closed, refused bool
	online          bool
	// alarms and waiting count the devices that are in alarm, and those that are unacknowledged.
	alarms, waiting              int
	status                       int
	alarm, unacknowledged, fault bool
	condition                    string
}

// conditions is the enumeration that docs/gateways.md gives.
var conditions = []string{"", "standing", "lost", "ended"}

// client is one connection to a gateway. It speaks the wire protocol as the manual describes it, with none of the
// gateway's own code.
type client struct {
	look func() display
	// acknowledge acknowledges the camera. The client of a read-only protocol leaves that to the console.
	acknowledge func()
	close       func()
}

// gatewayUnderTest is a gateway and its client.
type gatewayUnderTest struct {
	// who is the origin that the journal gives to the client's acknowledgements.
	name, who string
	// start runs the gateway until the site stops.
	start func(*plant) (connect func() client)
	// shows turns what is so into what the manual says that this gateway shows of it.
	shows func(display) display
}

func showsAll(d display) display { return d }

// plant is a site, and what is around it.
type plant struct {
	*livesite.Site
	t       *testing.T
	log     testkit.Log
	options gateway.Options
	// broker is nil until MQTT has started, and then outlasts a restart.
	broker *mochi.Server
}

func newPlant(t *testing.T, site *livesite.Site) *plant {
	t.Cleanup(func() { time.Sleep(time.Minute) }) // The libraries' timers must run out within the bubble.
	p := &plant{Site: site, t: t}
	p.options = gateway.Options{Writable: true, Log: slog.New(slog.NewTextHandler(&p.log, nil))}
	return p
}

// acknowledgeAtConsole acknowledges these devices, or all if there are none.
func (p *plant) acknowledgeAtConsole(devices ...messages.Address) {
	_, err := p.Alarms.Acknowledge(station.WithOrigin(p.t.Context(), "console"), "", devices...)
	require.NoError(p.t, err)
}

func closer(conn net.Conn) func() { return func() { _ = conn.Close() } }

// send ignores a failure, which the next read shows too.
func send(conn net.Conn, data ...[]byte) { _, _ = conn.Write(slices.Concat(data...)) }

// mirror has the latest value of each thing that a server has sent by itself.
type mirror struct {
	mu     sync.Mutex
	values map[string][]byte
	closed bool
}

// follow calls receive until that fails.
func follow(receive func(*mirror) error) *mirror {
	m := &mirror{values: map[string][]byte{}}
	go func() {
		var err error
		for err == nil {
			err = receive(m)
		}
		m.mu.Lock()
		defer m.mu.Unlock()
		m.closed = true
	}()
	return m
}

// set removes a key if its value is empty.
func (m *mirror) set(key string, value []byte) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.values[key] = value
	if len(value) == 0 {
		delete(m.values, key)
	}
}

// read waits for what is on its way.
func (m *mirror) read() (values map[string][]byte, closed bool) {
	synctest.Wait()
	m.mu.Lock()
	defer m.mu.Unlock()
	return maps.Clone(m.values), m.closed
}
