package node

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"sync"
	"syscall"
	"time"

	"github.com/comm485/comm485/internal/access"
	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/internal/gateway/modbus"
	"github.com/comm485/comm485/internal/gateway/pva"
	"github.com/comm485/comm485/internal/passon"
	"github.com/comm485/comm485/internal/supervise"
)

const (
	// maxUnplaced is how many clients of one socket wait for a server. More wait in the system's backlog.
	maxUnplaced = 16
	// placeTimeout is how long a client waits for a server. It is longer than any takeover takes.
	placeTimeout = 10 * time.Second
	// placeRetry follows a stream that the active member did not take, and a shortage of file descriptors.
	placeRetry = 50 * time.Millisecond
	// drainTime is how long a client that was passed on outlasts the standby's session. Its last answer, such as that to a
	// switchover, is on a stream of its own and may come later.
	drainTime = 250 * time.Millisecond
)

// entrance is one of a member's sockets, or a part of its own that needs the station as a client does.
type entrance struct {
	front    *memberFront
	protocol protocol
	rules    clientRules
	allow    []netip.Prefix
	// tls is nil unless clients speak it.
	tls *tls.Config
	// carrying counts the clients that are being passed on.
	carrying sync.WaitGroup
}

// keepSockets adds the member's sockets and its RTU slave, and takes the clients that the other member passes on.
func (m *memberFront) keepSockets() {
	http, gateways, log := m.servers.http, m.servers.gateways, m.options.Log
	for _, t := range gateways.servers(log) {
		e := &entrance{front: m, protocol: protocol(t.Table), rules: clientRules{Writable: t.options.Writable}, allow: t.options.Allow}
		if e.protocol != pvaClients {
			m.keepGateway(t, e.serve)
			continue
		}
		t.options.Seat = gateway.Seat{This: m.this}
		m.keepPVA(t, func(ctx context.Context, listener net.Listener, datagrams net.PacketConn) {
			e.rules.PVA = pva.NewIdentity(listener)
			var devices pva.Directory
			g := newGroup(ctx)
			defer g.stop()
			g.start(func(ctx context.Context) { m.followDevices(ctx, &devices) })
			g.start(func(ctx context.Context) {
				pva.ServeSearches(ctx, &devices, e.rules.PVA, datagrams, t.options, gateways.pva)
			})
			e.serve(ctx, listener)
		})
	}
	console := &entrance{front: m, protocol: httpClients, rules: clientRules{OperatorToken: http.tokens.Operator, ReadToken: http.tokens.Read}, tls: http.tls}
	m.keepHTTP(http, frontendOptions{}, log, func(ctx context.Context, listener net.Listener) error {
		console.serve(ctx, listener)
		return nil
	})
	rtu := gateways.modbus.rtu
	m.keepRTU(gateways.modbus, func(ctx context.Context, port io.ReadWriteCloser) error {
		e := &entrance{front: m, protocol: rtuClients, rules: clientRules{Writable: rtu.Writable}}
		defer e.carrying.Wait()
		return modbus.Bridge(ctx, port, rtu, func(waiting context.Context) (net.Conn, error) { return e.dial(ctx, waiting, rtu.Port) })
	})
	for p := range protocols {
		m.keepWorker("the standby's clients", func(ctx context.Context) { m.takePassedOn(ctx, p) })
	}
}

// followDevices keeps a directory up to date with whichever station there is, until ctx is done.
func (m *memberFront) followDevices(ctx context.Context, devices *pva.Directory) {
	defer supervise.Recover(ctx)
	e := &entrance{front: m, protocol: searchClients}
	defer e.carrying.Wait()
	for ; ctx.Err() == nil; time.Sleep(placeRetry) {
		if conn, err := e.dial(ctx, ctx, "searches"); err == nil {
			stop := context.AfterFunc(ctx, func() { _ = conn.Close() })
			devices.Follow(conn)
			stop()
			_ = conn.Close()
		}
	}
}

// serve finds a server for each client of a listener, until ctx is done.
func (e *entrance) serve(ctx context.Context, listener net.Listener) {
	defer e.carrying.Wait()
	log := access.NewLog(e.front.options.Log, protocols[e.protocol].Name)
	placeEach(ctx, listener, log, func(waiting context.Context, conn net.Conn) bool {
		if !access.Allows(e.allow, conn.RemoteAddr()) {
			log.Warn(fmt.Sprintf("refused %v, which is not on the allow-list", conn.RemoteAddr()))
			return false
		}
		return e.place(ctx, waiting, conn)
	})
}

// placeEach calls place for each client of a listener, until ctx is done, and closes those that it has not placed.
func placeEach(ctx context.Context, listener net.Listener, log *access.Log, place func(waiting context.Context, conn net.Conn) bool) {
	var placing sync.WaitGroup
	defer placing.Wait()
	defer context.AfterFunc(ctx, func() { _ = listener.Close() })()
	unplaced := make(chan struct{}, maxUnplaced)
	for {
		conn, err := listener.Accept()
		if errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE) {
			log.Warn("cannot accept a client: " + err.Error())
			time.Sleep(placeRetry)
			continue
		} else if err != nil {
			supervise.Fail(ctx, err)
			return
		}
		unplaced <- struct{}{}
		placing.Go(func() {
			defer func() { <-unplaced }()
			defer supervise.Recover(ctx)
			waiting, cancel := context.WithTimeout(ctx, placeTimeout)
			defer cancel()
			if !place(waiting, conn) {
				_ = conn.Close()
			}
		})
	}
}

// dial connects a part of this process to its server, under a name for the journal.
func (e *entrance) dial(ctx, waiting context.Context, name string) (net.Conn, error) {
	client, server := passon.Pipe(name)
	if !e.place(ctx, waiting, server) {
		return nil, errors.Join(waiting.Err(), client.Close())
	}
	return client, nil
}

// place gives a client to this member's term, or passes it on to the active member for as long as ctx lasts. With
// neither, it tries until waiting is done.
func (e *entrance) place(ctx, waiting context.Context, conn net.Conn) bool {
	for waiting.Err() == nil {
		t, termChanged := e.front.serving()
		session, sessionChanged := e.front.files.Following()
		var retry <-chan time.Time
		switch {
		case t != nil:
			if t.admit(waiting, serverKey{protocol: e.protocol}, e.rules, conn) {
				return true
			}
		case session != nil:
			if e.passOn(ctx, waiting, session, conn) == nil {
				return true
			}
			sessionChanged, retry = nil, time.After(placeRetry)
		}
		select {
		case <-termChanged:
		case <-sessionChanged:
		case <-retry:
		case <-waiting.Done():
		}
	}
	return false
}

// passOn has the active member serve a client. The client is dropped when the session ends, as it does once that member
// is silent, so that nobody is left with a picture that no longer changes.
func (e *entrance) passOn(ctx, waiting, session context.Context, conn net.Conn) error {
	dialling, cancel := until(waiting, session.Done())
	defer cancel()
	stream, err := e.front.link.Dial(dialling, string(e.protocol))
	if err != nil {
		return err
	}
	if err := passon.Begin(stream, conn.RemoteAddr(), e.rules); err != nil {
		return errors.Join(err, stream.Close())
	}
	if e.tls != nil {
		conn = tls.Server(conn, e.tls)
	}
	e.carrying.Go(func() {
		carrying, cut := context.WithCancel(ctx)
		defer cut()
		defer context.AfterFunc(session, func() { time.AfterFunc(drainTime, cut) })()
		passon.Carry(carrying, conn, stream)
	})
	return nil
}

// takePassedOn gives the clients that the standby passes on to the active term, until ctx is done.
func (m *memberFront) takePassedOn(ctx context.Context, p protocol) {
	placeEach(ctx, m.link.Listen(string(p)), access.NewLog(m.options.Log, protocols[p].Name), func(waiting context.Context, stream net.Conn) bool {
		conn, rules, err := passon.Accept[clientRules](stream)
		for err == nil && waiting.Err() == nil {
			active, roleChanged := m.pair.role()
			t, termChanged := m.serving()
			if !active {
				return false
			} else if t != nil && t.isActive && t.admit(waiting, serverKey{p, true}, rules, conn) {
				return true
			}
			select {
			case <-termChanged:
			case <-roleChanged:
			case <-waiting.Done():
			}
		}
		return false
	})
}
