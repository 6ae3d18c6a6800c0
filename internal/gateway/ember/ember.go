// Package ember is an Ember+ provider over a station. docs/gateways.md has its tree.
package ember

import (
	"bufio"
	"context"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/station"
)

const (
	// A consumer is sent a keep-alive when it has been silent for askAfter, and dropped after dropAfter.
	askAfter, dropAfter = 5 * time.Second, 30 * time.Second
	streamInterval      = time.Second
	maxWrites           = 64
)

type provider struct {
	gateway.Options
	station   *station.Station
	switchers switchers
	consumers atomic.Int32
	joined    chan struct{}
}

// Serve serves consumers until ctx is done.
func Serve(ctx context.Context, st *station.Station, listener net.Listener, options gateway.Options) {
	p := &provider{Options: options, station: st, switchers: switchers{station: st, using: make(turn, 1)}, joined: make(chan struct{}, 1)}
	var watching sync.WaitGroup
	defer watching.Wait()
	watching.Go(func() { p.watchSwitchers(ctx) })
	gateway.Serve(ctx, "Ember+", listener, options.Allow, p.serve)
}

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
	var helpers sync.WaitGroup
	defer helpers.Wait()
	defer conn.Close()
	defer end()
	s, requests, news := newSession(p, conn), make(chan request), make(chan struct{})
	helpers.Go(func() { s.follower.Watch(ctx, news) })
	helpers.Go(func() {
		defer end()
		s.read(ctx, conn, requests)
	})
	helpers.Go(func() { s.carryOutWrites(ctx) })

	tick := time.NewTicker(streamInterval)
	defer tick.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-news:
			s.tellDevices()
		case r := <-requests:
			s.handle(r)
		case finish := <-s.finished:
			s.tellDevices()
			finish()
		case <-tick.C:
			s.tellMatrix(nil)
			s.tellStreams()
		}
	}
}

// read answers keep-alives itself, so that nothing holds them up.
func (s *session) read(ctx context.Context, conn net.Conn, requests chan<- request) {
	ask := time.AfterFunc(askAfter, func() { s.write(keepAlive(keepAliveRequest)) })
	defer ask.Stop()
	for reader := (s101Reader{input: bufio.NewReader(conn)}); ; ask.Reset(askAfter) {
		_ = conn.SetReadDeadline(time.Now().Add(dropAfter))
		command, message, err := reader.next()
		if err != nil {
			return
		} else if command == keepAliveRequest {
			s.write(keepAlive(keepAliveResponse))
		}
		parsed, _ := parseRequests(message) // Glow has no way to refuse a message
		for _, r := range parsed {
			select {
			case requests <- r:
			case <-ctx.Done():
				return
			}
		}
	}
}
