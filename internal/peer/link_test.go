package peer

import (
	"bytes"
	"context"
	"io"
	"log/slog"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

const patience = 20 * time.Second

// member is a running link, with its log.
type member struct {
	*Link
	stop func()

	mu  sync.Mutex
	log bytes.Buffer
}

func (m *member) Write(line []byte) (int, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.log.Write(line)
}

func (m *member) awaitLog(t *testing.T, want string) {
	t.Helper()
	eventually(t, func() bool {
		m.mu.Lock()
		defer m.mu.Unlock()
		return strings.Contains(m.log.String(), want)
	})
}

func (m *member) now() Status {
	status, _ := m.Status()
	return status
}

func eventually(t *testing.T, condition func() bool) {
	t.Helper()
	require.Eventually(t, condition, patience, time.Millisecond)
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
	config.Log, config.Release = slog.New(slog.NewTextHandler(m, nil)), "1.2"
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
	require.NoError(t, conn.SetDeadline(time.Now().Add(patience)))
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
