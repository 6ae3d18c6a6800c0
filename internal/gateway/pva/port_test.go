//go:build unix

package pva

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/access"
	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/internal/testkit/livesite"
)

// slowPort is a UDP socket that takes a second to close.
type slowPort struct {
	net.PacketConn
	closed chan struct{}
}

func (p slowPort) ReadFrom([]byte) (int, net.Addr, error) {
	<-p.closed
	return 0, nil, net.ErrClosed
}

func (p slowPort) Close() error {
	time.Sleep(time.Second)
	close(p.closed)
	return nil
}

type watchedListener struct {
	net.Listener
	isClosed atomic.Bool
}

func (l *watchedListener) Close() error {
	l.isClosed.Store(true)
	return l.Listener.Close()
}

func TestSearchPortClosesBeforeAnyConnection(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		pipes := access.NewPipeListener()
		listener, port := &watchedListener{Listener: pipes}, slowPort{closed: make(chan struct{})}
		ctx, stop := context.WithCancel(t.Context())
		site.Go(func(context.Context) { Serve(ctx, site.Alarms, listener, port, gateway.Options{}, Options{}) })
		conn, err := pipes.Dial(ctx, "", "")
		require.NoError(t, err)
		c := client{t, conn}
		c.take(36)
		stop()
		time.Sleep(900 * time.Millisecond)
		assert.False(t, listener.isClosed.Load())
		c.send(echo, "ABCD")
		c.expect(echo, "ABCD")
		time.Sleep(200 * time.Millisecond)
		assert.True(t, listener.isClosed.Load())
		assert.Error(t, conn.SetDeadline(time.Time{}), "the connection is closed")
	})
}

func receiveDatagram(t *testing.T, conn net.PacketConn) []byte {
	t.Helper()
	buffer := make([]byte, 1500)
	require.NoError(t, conn.SetReadDeadline(time.Now().Add(testkit.Patience)))
	n, _, err := conn.ReadFrom(buffer)
	require.NoError(t, err)
	return buffer[:n]
}

func TestSearchesAreSharedWithAnIOC(t *testing.T) {
	t.Parallel()
	site := livesite.Start(t, livesite.Small)
	listener, datagrams, err := Listen(t.Context(), "127.0.0.1:0")
	require.NoError(t, err)
	at := addressOf(listener.Addr())
	options := gateway.Options{Allow: []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")}}
	site.Go(func(ctx context.Context) { Serve(ctx, site.Alarms, listener, datagrams, options, Options{prefix: "p"}) })

	ioc, err := listenShared(at)
	require.NoError(t, err, "an IOC can bind the port too")
	require.NoError(t, ioc.Close())
	iocIn, iocOut, err := joinLocalGroup(at.Port())
	require.NoError(t, err)
	defer iocIn.Close()
	defer iocOut.Close()
	own, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(t, err)
	defer own.Close()

	const mapped = "00000000000000000000FFFF"
	find := func(sequence, flags, replyTo string) []byte {
		return fromClient(flagBigEndian, search, sequence+flags+"000000"+mapped+replyTo+fmt.Sprintf("%04x", addressOf(own.LocalAddr()).Port())+"01 'tcp' 0001 00000004 'p:alarms'")
	}
	tag := func(origin string) []byte { return literal("CA 02 80 16 00000010" + mapped + origin) }
	send := func(from net.PacketConn, to netip.Addr, data ...[]byte) {
		_, err := from.WriteTo(slices.Concat(data...), net.UDPAddrFromAddrPort(netip.AddrPortFrom(to, at.Port())))
		require.NoError(t, err)
	}
	answered := func() []byte { return receiveDatagram(t, own)[20:24] }

	send(own, at.Addr(), find("00000001", "80", "00000000"))
	assert.Equal(t, literal("00000001"), answered())
	assert.Equal(t, slices.Concat(tag("7F000001"), find("00000001", "00", "7F000001")), receiveDatagram(t, iocIn))

	send(iocOut, localGroup, tag("7F000002"), find("00000002", "00", "7F000001"))
	send(iocOut, localGroup, tag("7F000001"), find("00000003", "00", "7F000001"))
	assert.Equal(t, literal("00000003"), answered(), "neither the server's own copy is answered, nor a search at another address")
}

func TestPassedOnSearchObeysTheAllowList(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		for _, c := range []struct {
			allow, client string
			want          int
		}{{"", "7F000001", 1}, {"", "C0000207", 0}, {"192.0.2.0/24", "C0000207", 1}, {"192.0.2.0/24", "7F000001", 0}, {"0.0.0.0/0", "E0000080", 0}} {
			s, socket := newServer(site.Alarms, Identity{}, gateway.Options{}, Options{prefix: "p"}), &countingSocket{}
			if c.allow != "" {
				s.allow = []netip.Prefix{netip.MustParsePrefix(c.allow)}
			}
			m := message{payload: literal("01000000 00 000000 00000000000000000000FFFF" + c.client + "1027 01 'tcp' 0100 04000000 'p:alarms'")}
			s.answerPassedOn(&searchPort{PacketConn: socket, toGroup: socket}, udpSearch{message: m, origin: netip.IPv4Unspecified()})
			assert.Equal(t, c.want, socket.sent, "%+v", c)
		}
	})
}

// countingSocket counts datagrams, and sends none.
type countingSocket struct {
	net.PacketConn
	sent int
}

func (*countingSocket) LocalAddr() net.Addr {
	return &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 5076}
}

func (s *countingSocket) WriteTo(data []byte, _ net.Addr) (int, error) {
	s.sent++
	return len(data), nil
}

func TestBroadcastAddress(t *testing.T) {
	broadcast, exists := broadcastAddress(netip.MustParseAddr("127.0.0.1"))
	assert.True(t, exists)
	assert.Equal(t, "127.255.255.255", broadcast.String())
	_, exists = broadcastAddress(netip.IPv6Unspecified())
	assert.False(t, exists)
}

func TestListenOpensBothSocketsOrNeither(t *testing.T) {
	address := testkit.FreeAddress(t)
	unshared, err := net.ListenPacket("udp", address)
	require.NoError(t, err)
	_, _, err = Listen(t.Context(), address)
	require.ErrorContains(t, err, "address already in use")
	require.NoError(t, unshared.Close())
	listener, datagrams, err := Listen(t.Context(), address)
	require.NoError(t, err)
	assert.NoError(t, listener.Close())
	assert.NoError(t, datagrams.Close())
}
