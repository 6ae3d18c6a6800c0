// Package ember is an Ember+ provider over a station. docs/gateways.md has its tree.
package ember

import (
	"bufio"
	"context"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/comm485/comm485/internal/access"
	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/internal/register"
	"github.com/comm485/comm485/internal/supervise"
)

const (
	// A consumer is sent a keep-alive request after keepAliveAfter of silence, and is disconnected after idleTimeout.
	keepAliveAfter, idleTimeout = 5 * time.Second, 30 * time.Second
	streamInterval              = time.Second
	maxWrites                   = 64
)

// provider is the state that all consumers of one server share.
type provider struct {
	gateway.Options
	alarms    *register.Service
	switchers switchers
	consumers atomic.Int32
	joined    chan struct{}
}

// Serve serves consumers until ctx is done.
func Serve(ctx context.Context, alarms *register.Service, listener net.Listener, options gateway.Options) {
	p := &provider{Options: options, alarms: alarms, switchers: switchers{station: alarms.Station(), mu: make(chanMutex, 1)}, joined: make(chan struct{}, 1)}
	var watching sync.WaitGroup
	defer watching.Wait()
	watching.Go(func() {
		defer supervise.Recover(ctx)
		p.watchSwitchers(ctx)
	})
	gateway.Serve(ctx, "Ember+", listener, options, p.serve)
}

// watchSwitchers polls the video switchers, but only while a consumer is connected, to keep the load off the bus.
func (p *provider) watchSwitchers(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-p.joined:
		case <-time.After(videoInterval):
		}
		if p.consumers.Load() > 0 {
			p.switchers.read(ctx)
		} else {
			p.switchers.inputs.Store(nil)
		}
	}
}

func (p *provider) serve(ctx context.Context, conn net.Conn) {
	p.consumers.Add(1)
	defer p.consumers.Add(-1)
	select {
	case p.joined <- struct{}{}:
	default:
	}
	ctx, end := context.WithCancel(ctx)
	var workers sync.WaitGroup
	defer workers.Wait()
	defer conn.Close()
	defer end()
	s, requests, wake := newSession(p, conn), make(chan request), make(chan struct{})
	workers.Go(func() {
		defer supervise.Recover(ctx)
		s.follower.Watch(ctx, wake)
	})
	workers.Go(func() {
		defer supervise.Recover(ctx)
		defer end()
		s.read(ctx, conn, requests)
	})
	workers.Go(func() {
		defer supervise.Recover(ctx)
		s.runWrites(ctx)
	})

	tick := time.NewTicker(streamInterval)
	defer tick.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-wake:
			s.notifyDevices()
		case r := <-requests:
			s.handle(r)
			s.isWatching.Store(len(s.watched)+len(s.streams) > 0)
			access.Mark(conn, s.priority())
		case finish := <-s.finished:
			s.notifyDevices()
			finish()
		case <-tick.C:
			s.notifyMatrix(nil)
			s.notifyStreams()
		}
	}
}

// read passes the consumer's requests to the session. It answers keep-alives itself, so that a busy session cannot
// delay them.
func (s *session) read(ctx context.Context, conn net.Conn, requests chan<- request) {
	keepAliveTimer := time.AfterFunc(keepAliveAfter, func() { s.write(keepAlive(keepAliveRequest)) })
	defer keepAliveTimer.Stop()
	for reader := (s101Reader{input: bufio.NewReader(conn)}); ; keepAliveTimer.Reset(keepAliveAfter) {
		_ = conn.SetReadDeadline(time.Now().Add(idleTimeout))
		command, message, err := reader.next()
		if err != nil {
			return
		}
		access.Mark(conn, s.priority())
		if command == keepAliveRequest {
			s.write(keepAlive(keepAliveResponse))
		}
		parsed, _ := parseRequests(message) // Glow has no error reply, so a malformed message is ignored.
		for _, r := range parsed {
			select {
			case requests <- r:
			case <-ctx.Done():
				return
			}
		}
	}
}
