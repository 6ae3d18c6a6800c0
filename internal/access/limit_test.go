package access_test

import (
	"crypto/tls"
	"log/slog"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/access"
	"github.com/comm485/comm485/internal/testkit"
)

// server has 16 places, and numbers its connections from 0.
type server struct {
	t        *testing.T
	pipes    *access.PipeListener
	listener net.Listener
	conns    []net.Conn
	log      testkit.Log
}

func newServer(t *testing.T) *server {
	s := &server{t: t, pipes: access.NewPipeListener()}
	s.listener = access.Limit(s.pipes, access.Limits{Connections: 16, Log: access.NewLog(slog.New(slog.NewTextHandler(&s.log, nil)), "test")})
	return s
}

func (s *server) connect(count int, priority access.Priority) {
	for range count {
		go func() { _, _ = s.pipes.Dial(s.t.Context(), "", "") }()
		conn, err := s.listener.Accept()
		require.NoError(s.t, err)
		access.Mark(tls.Server(conn, nil), priority)
		s.conns = append(s.conns, conn)
	}
}

func (s *server) closed() (numbers []int) {
	for i, conn := range s.conns {
		if conn.SetDeadline(time.Time{}) != nil {
			numbers = append(numbers, i)
		}
	}
	return numbers
}

func TestIdleConnectionsGiveWayFirst(t *testing.T) {
	s := newServer(t)
	s.connect(1, access.Privileged)
	s.connect(1, access.Active)
	s.connect(17, access.Idle)
	assert.Equal(t, []int{2, 3, 4}, s.closed())
}

func TestLongestUnusedOfTheLowestPriorityGivesWay(t *testing.T) {
	s := newServer(t)
	s.connect(1, access.Privileged)
	s.connect(15, access.Active)
	access.Mark(s.conns[1], access.Active)
	s.connect(2, access.Idle)
	assert.Equal(t, []int{2, 3}, s.closed(), "one new caller does not displace another")
	s.connect(2, access.Idle)
	assert.Equal(t, []int{2, 3, 16, 17}, s.closed(), "a flood of them takes only an eighth of the places")
}

// fromHost is a listener whose callers come from the host that it names.
type fromHost struct {
	net.Listener
	host string
}

func (l *fromHost) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	return remoteConn{conn, &net.TCPAddr{IP: net.ParseIP(l.host)}}, err
}

type remoteConn struct {
	net.Conn
	remote net.Addr
}

func (c remoteConn) RemoteAddr() net.Addr { return c.remote }

func TestHostThatLeaksGivesWayBeforeAQuietOne(t *testing.T) {
	s := newServer(t)
	callers := &fromHost{s.pipes, "192.0.2.1"}
	s.listener = access.Limit(callers, access.Limits{Connections: 16})
	s.connect(2, access.Active)
	callers.host = "192.0.2.2"
	s.connect(17, access.Active)
	assert.Equal(t, []int{2, 3, 4}, s.closed())
}

func TestClosingFreesAPlace(t *testing.T) {
	s := newServer(t)
	s.connect(16, access.Privileged)
	require.NoError(t, s.conns[5].Close())
	access.Mark(s.conns[5], access.Active)
	s.connect(1, access.Privileged)
	assert.Equal(t, []int{5}, s.closed())
	assert.Empty(t, s.log.String())
}

func TestAFloodIsLoggedSparingly(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newServer(t)
		s.connect(116, access.Idle)
		time.Sleep(time.Minute)
		s.connect(1, access.Idle)
		assert.Equal(t, 2, strings.Count(s.log.String(), "test: all 16 connections are in use"))
		assert.Contains(t, s.log.String(), "last used 1m0s ago, to admit pipe (99 more such lines were left out)")
	})
}
