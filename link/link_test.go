package link_test

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/link"
)

// echoNode sends back whatever it receives.
type echoNode struct {
	out   bus.Output
	heard atomic.Int64
}

func (p *echoNode) Start(_ bus.Time, out bus.Output) { p.out = out }
func (*echoNode) Tick(bus.Time)                      {}
func (*echoNode) Deadline() bus.Time                 { return bus.Never }

func (p *echoNode) Receive(_ bus.Time, port int, data []byte) {
	p.heard.Add(int64(len(data)))
	p.out.Transmit(port, data)
}

func newLine(t *testing.T, name string, options link.Options) *link.Line {
	t.Helper()
	line, err := link.NewLine(name, options)
	require.NoError(t, err)
	return line
}

func run(t *testing.T, driver *link.Driver) {
	done := make(chan error)
	go func() { done <- driver.Run(t.Context()) }()
	t.Cleanup(func() { require.NoError(t, <-done) })
	require.NoError(t, driver.Do(func() {}))
}

func drive(t *testing.T, node bus.Node, lines ...*link.Line) *testkit.Log {
	log := &testkit.Log{}
	run(t, link.NewDriver(node, func(e bus.Event) { fmt.Fprintln(log, e) }, lines...))
	return log
}

func requireEcho(t *testing.T, conn io.ReadWriter) {
	t.Helper()
	sent, got := make([]byte, 256), make([]byte, 256)
	for i := range sent {
		sent[i] = byte(i)
	}
	_, err := conn.Write(sent)
	require.NoError(t, err)
	_, err = io.ReadFull(conn, got)
	require.NoError(t, err)
	require.Equal(t, sent, got)
}

func dial(t *testing.T, address string) net.Conn {
	t.Helper()
	conn, err := net.Dial("tcp", address)
	require.NoError(t, err)
	require.NoError(t, conn.SetDeadline(time.Now().Add(testkit.Patience)))
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func TestBadNamesAreRefused(t *testing.T) {
	for name, want := range map[string]string{
		"":                  "empty",
		"udp://host:1":      "a port is a device path",
		"tcp://host":        "host:port",
		"rfc2217://host":    "host:port",
		"tcp://:4850":       "host:port",
		"listen://:0":       "1 to 65535",
		"tcp://host:100000": "1 to 65535",
	} {
		_, err := link.NewLine(name, link.Options{})
		assert.ErrorContains(t, err, want, name)
	}
	_, err := link.NewLine("tcp://host:1", link.Options{Allow: []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")}})
	assert.ErrorContains(t, err, "only a listen:// port")
}

func TestTCPLineWaitsForItsServerAndReconnects(t *testing.T) {
	t.Parallel()
	address := testkit.FreeAddress(t)
	log := drive(t, &echoNode{}, newLine(t, "tcp://"+address, link.Options{}))
	log.Await(t, "is down, and will be retried")
	server, err := net.Listen("tcp", address)
	require.NoError(t, err)
	defer server.Close()
	for range 3 {
		conn, err := server.Accept()
		require.NoError(t, err)
		requireEcho(t, conn)
		require.NoError(t, conn.Close())
	}
}

func TestListenerKeepsItsFirstPeer(t *testing.T) {
	address := testkit.FreeAddress(t)
	log := drive(t, &echoNode{}, newLine(t, "listen://"+address, link.Options{}))
	first := dial(t, address)
	requireEcho(t, first)
	_, err := dial(t, address).Read(make([]byte, 1))
	require.ErrorIs(t, err, io.EOF)
	log.Await(t, "another peer is connected")
	requireEcho(t, first)

	require.NoError(t, first.Close())
	log.Await(t, "is down")
	requireEcho(t, dial(t, address))
}

func TestListenerRefusesWhoIsNotAllowed(t *testing.T) {
	address, node := testkit.FreeAddress(t), &echoNode{}
	log := drive(t, node, newLine(t, "listen://"+address, link.Options{Allow: []netip.Prefix{netip.MustParsePrefix("127.0.0.2/32")}}))
	conn := dial(t, address)
	_, _ = conn.Write([]byte("hello"))
	_, err := conn.Read(make([]byte, 1))
	require.Error(t, err)
	log.Await(t, "127.0.0.1 is not on the allow-list")
	assert.Zero(t, node.heard.Load())
}

func TestLineThatTakesNoDataIsReopened(t *testing.T) {
	node := &echoNode{}
	log := &testkit.Log{}
	driver := link.NewDriver(node, func(e bus.Event) { fmt.Fprintln(log, e) },
		link.NewCustomLine("stuck", bus.Timing{}, func(context.Context) (io.ReadWriteCloser, error) {
			conn, _ := net.Pipe()
			return conn, nil
		}))
	run(t, driver)
	log.Await(t, "is open")
	for range 64 {
		require.NoError(t, driver.Do(func() { node.out.Transmit(0, make([]byte, 1024)) }))
	}
	log.Await(t, "stopped taking data")
}

type note slog.Level

func (note) String() string      { return "note" }
func (n note) Level() slog.Level { return slog.Level(n) }

func TestSlowReaderOfEventsHoldsUpNothingAndLosesNoAlarm(t *testing.T) {
	node, release := &echoNode{}, make(chan struct{})
	var alarms, lost atomic.Int64
	driver := link.NewDriver(node, func(e bus.Event) {
		<-release
		if gap, ok := e.(link.EventsLost); ok {
			lost.Add(int64(gap.Count))
		} else if e == note(slog.LevelError) {
			alarms.Add(1)
		}
	})
	run(t, driver)
	require.NoError(t, driver.Do(func() {
		for range 200_000 {
			node.out.Report(note(slog.LevelInfo))
		}
		node.out.Report(note(slog.LevelError))
	}))
	close(release)
	testkit.Await(t, "the alarm and the count", func() bool { return alarms.Load() == 1 && lost.Load() > 0 })
}

func TestDoFailsOnceTheDriverHasStopped(t *testing.T) {
	ctx, stop := context.WithCancel(t.Context())
	stop()
	driver := link.NewDriver(&echoNode{}, nil)
	require.NoError(t, driver.Run(ctx))
	assert.ErrorIs(t, driver.Do(func() {}), link.ErrStopped)
}
