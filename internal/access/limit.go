package access

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"
)

// Priority ranks the connections of a server. When the server is full, one of the lowest priority gives way.
type Priority uint8

const (
	// Idle is a connection on which the server waits for the client: it is new, between HTTP requests, or slow to send
	// one.
	Idle Priority = iota
	// Active is a connection that is in use.
	Active
	// Privileged is a connection whose loss would matter most, such as an operator's.
	Privileged
)

// Limits say who may connect to a server.
type Limits struct {
	// Connections is the most that are open at once.
	Connections int
	// Allow lists the networks that may connect. If it is empty, all may.
	Allow []netip.Prefix
	// Log reports each connection that is refused or closed.
	Log *Log
}

// Limit returns a listener that enforces limits. An allowed caller is always admitted: if the server is full, another
// connection is closed to make room, so that a client that leaks connections cannot lock everyone out.
func Limit(listener net.Listener, limits Limits) net.Listener {
	return &limitListener{Listener: listener, limits: limits}
}

type limitListener struct {
	net.Listener
	limits Limits

	mu sync.Mutex
	// conns are the open connections, with the one that was used longest ago first.
	conns []*limitedConn
}

func (l *limitListener) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		if !Allows(l.limits.Allow, conn.RemoteAddr()) {
			l.limits.Log.Warn(fmt.Sprintf("refused %v, which is not on the allow-list", conn.RemoteAddr()))
			_ = conn.Close()
			continue
		}
		admitted := &limitedConn{Conn: conn, listener: l, host: hostOf(conn.RemoteAddr()), usedAt: time.Now()}
		if evicted, unused := l.admit(admitted); evicted != nil {
			l.limits.Log.Warn(fmt.Sprintf("all %d connections are in use: closed that of %v, last used %v ago, to admit %v",
				l.limits.Connections, evicted.RemoteAddr(), unused.Round(time.Second), conn.RemoteAddr()))
			_ = evicted.Close()
		}
		return admitted, nil
	}
}

// admit adds a connection. If that exceeds the limit, it returns the connection to close, and how long it was unused.
func (l *limitListener) admit(conn *limitedConn) (evicted *limitedConn, unused time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.conns) >= l.limits.Connections {
		evicted = l.leastNeeded()
		unused = time.Since(evicted.usedAt)
		l.remove(evicted)
	}
	l.conns = append(l.conns, conn)
	return evicted, unused
}

// leastNeeded returns the connection to close. It has the lowest priority, and comes from the host that has the most
// connections of that priority, which is the one that leaks them. Of those it was used longest ago.
func (l *limitListener) leastNeeded() *limitedConn {
	var ranks [Privileged + 1][]*limitedConn
	for _, conn := range l.conns {
		ranks[conn.priority] = append(ranks[conn.priority], conn)
	}
	// Idle connections are spared while they have less than an eighth of the places, or each new caller would displace
	// the previous one before that could send its first request.
	candidates := ranks[Privileged]
	if len(ranks[Idle]) >= max(l.limits.Connections/8, 1) {
		candidates = ranks[Idle]
	} else if len(ranks[Active]) > 0 {
		candidates = ranks[Active]
	}
	held := map[netip.Addr]int{}
	for _, conn := range candidates {
		held[conn.host]++
	}
	// Of equal ones, MaxFunc returns the first.
	return slices.MaxFunc(candidates, func(a, b *limitedConn) int { return held[a.host] - held[b.host] })
}

// remove reports whether the connection was still open. The caller holds mu.
func (l *limitListener) remove(conn *limitedConn) bool {
	i := slices.Index(l.conns, conn)
	if i >= 0 {
		l.conns = slices.Delete(l.conns, i, i+1)
	}
	return i >= 0
}

type limitedConn struct {
	net.Conn
	listener *limitListener
	host     netip.Addr
	// The listener's mutex guards priority and usedAt.
	priority Priority
	usedAt   time.Time
}

func (c *limitedConn) Close() error {
	c.listener.mu.Lock()
	c.listener.remove(c)
	c.listener.mu.Unlock()
	return c.Conn.Close()
}

// Mark records that a connection from [Limit] has just been used, and sets its priority. Servers call it for whole
// requests and not for bytes, so that a client cannot hold its place by sending slowly. conn may be a wrapper that has a
// NetConn method, as a TLS connection does. Any other connection is ignored.
func Mark(conn net.Conn, priority Priority) {
	switch c := conn.(type) {
	case *limitedConn:
		l := c.listener
		l.mu.Lock()
		defer l.mu.Unlock()
		if l.remove(c) {
			c.priority, c.usedAt = priority, time.Now()
			l.conns = append(l.conns, c)
		}
	case interface{ NetConn() net.Conn }:
		Mark(c.NetConn(), priority)
	}
}

// Exempt frees the place of a connection from [Limit], which is then never closed to make room. The server must bound such
// connections itself.
func Exempt(conn net.Conn) {
	if c, ok := conn.(*limitedConn); ok {
		c.listener.mu.Lock()
		defer c.listener.mu.Unlock()
		c.listener.remove(c)
	}
}
