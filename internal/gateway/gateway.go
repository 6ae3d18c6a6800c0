// Package gateway holds what the gateways to other systems share: a server with
// an allow-list and limits, and a way to follow the station without a queue.
package gateway

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/comm485/comm485/internal/access"
	"github.com/comm485/comm485/internal/register"
	"github.com/comm485/comm485/internal/supervise"
	"github.com/comm485/comm485/station"
)

// These limits apply to every gateway's server.
const (
	maxClients = 32
	// writeTimeout is how long a client may refuse data before it is disconnected.
	writeTimeout     = 10 * time.Second
	acceptRetryDelay = 100 * time.Millisecond
)

// Options are the settings that all gateway servers share.
type Options struct {
	// Allow lists the networks that may connect. If it is empty, all may.
	Allow []netip.Prefix
	// Writable lets clients operate, for example acknowledge. Otherwise they can only read.
	Writable bool
	// Seat is zero unless the server is that of a pair.
	Seat Seat
	// Log, if set, reports clients that are turned away.
	Log *slog.Logger
}

// Serve calls serve for each client, until ctx is done and all calls have returned. A listener that fails ends the
// attempt that ctx belongs to (see [supervise.Fail]), and a panic ends only its client.
//
// The context of each call names the protocol and the client, so that the journal shows who made a request. serve must
// call [access.Mark] for each whole request, because the client that has been unused for longest gives way when the
// server is full.
func Serve(ctx context.Context, protocol string, listener net.Listener, options Options, serve func(context.Context, net.Conn)) {
	var clients sync.WaitGroup
	defer clients.Wait()
	defer context.AfterFunc(ctx, func() { _ = listener.Close() })()
	log := access.NewLog(options.Log, protocol)
	limited := access.Limit(listener, access.Limits{Connections: maxClients, Allow: options.Allow, Log: log})
	for {
		conn, err := limited.Accept()
		if errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE) {
			// The clients that are connected are still served, and the shortage may pass.
			log.Warn("cannot accept a client: " + err.Error())
			time.Sleep(acceptRetryDelay)
			continue
		}
		if err != nil {
			supervise.Fail(ctx, err)
			return
		}
		clients.Go(func() {
			host, _, _ := net.SplitHostPort(conn.RemoteAddr().String())
			ctx, cancel := supervise.Isolate(station.WithOrigin(ctx, protocol+" at "+host))
			context.AfterFunc(ctx, func() { _ = conn.Close() })
			defer cancel()
			defer supervise.Recover(ctx)
			serve(ctx, timeoutConn{conn})
		})
	}
}

// timeoutConn is a connection that closes itself when a write fails or stalls, so that its reader stops too.
type timeoutConn struct{ net.Conn }

// NetConn lets [access.Mark] reach the connection.
func (p timeoutConn) NetConn() net.Conn { return p.Conn }

func (p timeoutConn) Write(data []byte) (n int, err error) {
	for chunk := range slices.Chunk(data, 64<<10) {
		_ = p.SetWriteDeadline(time.Now().Add(writeTimeout))
		written, err := p.Conn.Write(chunk)
		n += written
		if err != nil {
			_ = p.Close()
			return n, err
		}
	}
	return n, nil
}

// Acknowledge acknowledges the open records of the device with the given address or name, or of every device if given
// "all".
func Acknowledge(ctx context.Context, alarms *register.Service, device string) error {
	if strings.EqualFold(strings.TrimSpace(device), "all") {
		_, err := alarms.Acknowledge(ctx, "")
		return err
	}
	d, err := alarms.Find(device)
	if err == nil {
		_, err = alarms.Acknowledge(ctx, "", d.Address)
	}
	return err
}
