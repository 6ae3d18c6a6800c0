package peer

import (
	"context"
	"crypto/tls"
	"encoding/binary"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http/httptest"
	"os"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/testkit"
)

// member is a running link, with its log.
type member struct {
	*Link
	stop func()
	log  testkit.Log
}

func (m *member) awaitLog(t *testing.T, want string) {
	t.Helper()
	m.log.Await(t, want)
}

func (m *member) now() Status {
	status, _ := m.Status()
	return status
}

func eventually(t *testing.T, condition func() bool) {
	t.Helper()
	require.Eventually(t, condition, testkit.Patience, time.Millisecond)
}

func keyOf(t *testing.T, secret string) *Key {
	t.Helper()
	key, err := ParseKey([]byte(secret))
	require.NoError(t, err)
	return key
}

const secret = "correct horse battery staple"

// start runs a member that echoes the streams named "echo".
func start(t *testing.T, config Config) *member {
	t.Helper()
	m := &member{}
	if config.Key == nil {
		config.Key = keyOf(t, secret)
	}
	config.Log, config.Release = slog.New(slog.NewTextHandler(&m.log, nil)), "1.2"
	m.Link = New(config)
	ctx, cancel := context.WithCancel(t.Context())
	var workers sync.WaitGroup
	echoes := m.Listen("echo")
	workers.Go(func() { m.Run(ctx) })
	workers.Go(func() {
		for {
			conn, err := echoes.Accept()
			if err != nil {
				return
			}
			workers.Go(func() {
				_, _ = io.Copy(conn, conn)
				_ = conn.Close()
			})
		}
	})
	m.stop = func() {
		cancel()
		_ = echoes.Close()
		workers.Wait()
	}
	t.Cleanup(m.stop)
	eventually(t, func() bool { return config.Listen == "" || m.now().Listening != "" })
	return m
}

// startOneWay starts two members of which only the second can call the other.
func startOneWay(t *testing.T) (called, caller *member) {
	t.Helper()
	called = start(t, Config{Listen: "127.0.0.1:0"})
	return called, start(t, Config{Peer: called.now().Listening})
}

func (m *member) dialEcho(t *testing.T) net.Conn {
	t.Helper()
	eventually(t, func() bool { return m.now().Up })
	conn, err := m.Dial(t.Context(), "echo")
	require.NoError(t, err)
	requireEcho(t, conn)
	return conn
}

func requireEcho(t *testing.T, conn net.Conn) {
	t.Helper()
	require.NoError(t, conn.SetDeadline(time.Now().Add(testkit.Patience)))
	_, err := io.WriteString(conn, "camera 0001 burns")
	require.NoError(t, err)
	got := make([]byte, 17)
	_, err = io.ReadFull(conn, got)
	require.NoError(t, err)
	require.Equal(t, "camera 0001 burns", string(got))
}

func TestEitherMemberOpensStreamsWhenOnlyOneCanCall(t *testing.T) {
	t.Parallel()
	called, caller := startOneWay(t)
	for _, m := range []*member{called, caller} {
		m.dialEcho(t)
		_, err := m.Dial(t.Context(), "other")
		require.ErrorIs(t, err, ErrRefused)
	}
}

func requireClosed(t *testing.T, conn net.Conn) {
	t.Helper()
	_ = conn.SetDeadline(time.Now().Add(testkit.Patience)) // This fails if it is closed already.
	_, err := conn.Read(make([]byte, 1))
	require.Error(t, err)
	require.NotErrorIs(t, err, os.ErrDeadlineExceeded)
}

func TestEitherEndRestarts(t *testing.T) {
	t.Parallel()
	addresses := [2]string{testkit.FreeAddress(t), testkit.FreeAddress(t)}
	var members [2]*member
	for round := range 5 {
		i := round % 2
		if round >= 2 {
			old := members[1-i].dialEcho(t)
			members[i].stop()
			requireClosed(t, old)
			eventually(t, func() bool { return !members[1-i].now().Up })
			_, err := members[1-i].Dial(t.Context(), "echo")
			require.ErrorIs(t, err, ErrDown)
		}
		members[i] = start(t, Config{Listen: addresses[i], Peer: addresses[1-i], Name: fmt.Sprint("pi", i)})
	}
	members[0].dialEcho(t)
	assert.Equal(t, "pi1", members[0].now().PeerName)
	members[1].awaitLog(t, "lost the other member: it has closed the connection")
}

func TestSilentNetworkEndsEveryStreamAndTheLinkReturns(t *testing.T) {
	t.Parallel()
	const timeout = 600 * time.Millisecond
	called := start(t, Config{Listen: "127.0.0.1:0", Timeout: timeout})
	network := testkit.NewNetwork(t, called.now().Listening)
	caller := start(t, Config{Peer: network.Address, Timeout: timeout})
	streams := []net.Conn{called.dialEcho(t), caller.dialEcho(t)}
	network.Cut()
	for _, conn := range streams {
		requireClosed(t, conn)
	}
	called.awaitLog(t, "lost the other member: it does not answer")
	network.Mend()
	called.dialEcho(t)
	caller.dialEcho(t)
}

func TestMemberThatLostPowerReplacesItsHalfOpenConnections(t *testing.T) {
	t.Parallel()
	called := start(t, Config{Listen: "127.0.0.1:0", Timeout: time.Hour})
	network := testkit.NewNetwork(t, called.now().Listening)
	before := start(t, Config{Peer: network.Address})
	halfOpen := called.dialEcho(t)
	network.Cut()
	before.stop()
	start(t, Config{Peer: called.now().Listening})
	requireClosed(t, halfOpen)
	called.dialEcho(t)
}

func TestWrongKeyIsNamedAtBothEnds(t *testing.T) {
	t.Parallel()
	called := start(t, Config{Listen: "127.0.0.1:0"})
	caller := start(t, Config{Peer: called.now().Listening, Key: keyOf(t, secret+"!")})
	caller.awaitLog(t, "cannot reach the other member at "+called.now().Listening+": it has a different key")
	called.awaitLog(t, "refused a call from 127.0.0.1: it has a different key")
	assert.False(t, called.now().Up || caller.now().Up)
}

// A caller that does not check the member's key must still fail the member's check of its own.
func TestCallerWithoutTheKeyGetsNoHello(t *testing.T) {
	t.Parallel()
	called := start(t, Config{Listen: "127.0.0.1:0"})
	other, stolen := keyOf(t, secret+"!").certificate, keyOf(t, secret).certificate
	stolen.PrivateKey = other.PrivateKey
	for _, certificates := range [][]tls.Certificate{nil, {other}, {stolen}} {
		conn, err := tls.Dial("tcp", called.now().Listening, &tls.Config{InsecureSkipVerify: true, Certificates: certificates})
		require.NoError(t, err)
		_ = send(conn, hello{Versions: []int{version}, Instance: "x", Purpose: forTrunk})
		requireClosed(t, conn)
	}
	assert.False(t, called.now().Up)
}

func TestOtherVersionIsNamed(t *testing.T) {
	t.Parallel()
	called := start(t, Config{Listen: "127.0.0.1:0"})
	greet := func(record string) string {
		conn, err := tls.Dial("tcp", called.now().Listening, keyOf(t, secret).settings())
		require.NoError(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		_, err = conn.Write(append([]byte{0, 0, 0, byte(len(record))}, record...))
		require.NoError(t, err)
		answer, err := readRecord(conn, maxGreeting)
		require.NoError(t, err)
		return string(answer)
	}
	assert.Regexp(t, `^{"versions":\[1\],"release":"1.2","instance":"\w+"}$`, greet(`{"versions":[2],"release":"9.0","instance":"x","purpose":"trunk"}`))
	called.awaitLog(t, "it is hubd 9.0 with link version [2], and this is hubd 1.2 with version 1")
	assert.False(t, called.now().Up)
	greet(`{"versions":[1,2],"release":"8.0","instance":"x","purpose":"trunk","more":true}`)
	called.awaitLog(t, "up, with hubd 8.0")
}

func TestCallToTheWrongPlaceIsNamed(t *testing.T) {
	t.Parallel()
	own, plain, secure := testkit.FreeAddress(t), httptest.NewServer(nil), httptest.NewUnstartedServer(nil)
	secure.Config.ErrorLog = slog.NewLogLogger(slog.DiscardHandler, 0)
	secure.StartTLS()
	t.Cleanup(plain.Close)
	t.Cleanup(secure.Close)
	itself := start(t, Config{Listen: own, Peer: own})
	itself.awaitLog(t, "it is this member itself")
	assert.False(t, itself.now().Up)
	start(t, Config{Peer: plain.Listener.Addr().String()}).awaitLog(t, "it is not the peer port of a hubd")
	start(t, Config{Peer: secure.Listener.Addr().String()}).awaitLog(t, "it is not the peer port of a hubd")
}

func TestThirdMemberIsReported(t *testing.T) {
	t.Parallel()
	called, _ := startOneWay(t)
	start(t, Config{Peer: called.now().Listening})
	called.awaitLog(t, "more than one other hubd uses this key")
}

func TestStrangersDisplaceOnlyEachOther(t *testing.T) {
	t.Parallel()
	called, caller := startOneWay(t)
	open := caller.dialEcho(t)
	var strangers []net.Conn
	for range 3 * maxUnproven {
		conn, err := net.Dial("tcp", called.now().Listening)
		require.NoError(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		strangers = append(strangers, conn)
	}
	requireClosed(t, strangers[0])
	requireEcho(t, open)
	caller.dialEcho(t)
	called.dialEcho(t)
}

func TestFullListenerRefusesOnlyItsOwnName(t *testing.T) {
	t.Parallel()
	called, caller := startOneWay(t)
	caller.dialEcho(t)
	full := called.Listen("files").(*listener)
	full.open.Store(MaxStreams)
	_, err := caller.Dial(t.Context(), "files")
	require.ErrorContains(t, err, "512 are open already")
	caller.dialEcho(t)
	eventually(t, func() bool { return full.open.Load() == MaxStreams })
}

func TestCommandNeedsTheKeyAndIsNoMember(t *testing.T) {
	t.Parallel()
	called := start(t, Config{Listen: "127.0.0.1:0"})
	conn, err := Call(t.Context(), called.now().Listening, keyOf(t, secret), "1.2", "echo")
	require.NoError(t, err)
	defer conn.Close()
	requireEcho(t, conn)
	assert.False(t, called.now().Up)
	_, err = Call(t.Context(), called.now().Listening, keyOf(t, secret+"!"), "1.2", "echo")
	require.ErrorIs(t, err, errWrongKey)
}

// numbered is a message that is large enough to fill a connection soon.
type numbered uint32

func (n numbered) MarshalBinary() ([]byte, error) {
	return append(binary.BigEndian.AppendUint32(nil, uint32(n)), make([]byte, 32<<10)...), nil
}

func TestSlowMemberLosesMessagesAndHoldsNobodyUp(t *testing.T) {
	t.Parallel()
	called, caller := startOneWay(t)
	from, to := NewMailbox[numbered](called.Link, "hub", 64<<10), NewMailbox[numbered](caller.Link, "hub", 64<<10)
	var running sync.WaitGroup
	t.Cleanup(running.Wait)
	var last, count atomic.Uint32
	unstuck := make(chan struct{})
	running.Go(func() { from.Run(t.Context(), nil) })
	running.Go(func() {
		to.Run(t.Context(), func(data []byte) {
			n := binary.BigEndian.Uint32(data)
			assert.Less(t, last.Swap(n), n)
			count.Add(1)
			<-unstuck
		})
	})
	var n numbered
	post := func() {
		n++
		from.Post(n)
	}
	eventually(t, func() bool { post(); return count.Load() > 0 })
	for range 10_000 {
		post()
	}
	close(unstuck)
	behind := uint32(n)
	eventually(t, func() bool { post(); return last.Load() > behind })
	assert.Less(t, count.Load(), uint32(5000))
}
