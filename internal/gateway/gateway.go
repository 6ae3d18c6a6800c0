// Package gateway holds what the gateways to other systems share: a server with
// an allow-list and limits, and a way to follow the station without a queue.
package gateway

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/comm485/comm485/internal/access"
	"github.com/comm485/comm485/station"
)

// The limits of every server.
const (
	maxClients = 32
	// writePatience is how long a client may take no data before it is dropped.
	writePatience = 10 * time.Second
	acceptPause   = 100 * time.Millisecond
)

// Options are those of any server.
type Options struct {
	// Allow has the networks that may connect. If it is empty, all may.
	Allow []netip.Prefix
	// Writable lets clients change things.
	Writable bool
}

// Serve calls serve for each client, until ctx is done and all have returned.
// Its context puts requests down to the protocol and the client, in the journal.
func Serve(ctx context.Context, protocol string, listener net.Listener, allow []netip.Prefix, serve func(context.Context, net.Conn)) {
	var clients sync.WaitGroup
	defer clients.Wait()
	defer context.AfterFunc(ctx, func() { _ = listener.Close() })()
	for listener := access.Limit(listener, maxClients, allow); ; {
		conn, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			time.Sleep(acceptPause) // as when descriptors run out
			continue
		}
		clients.Go(func() {
			host, _, _ := net.SplitHostPort(conn.RemoteAddr().String())
			ctx, cancel := context.WithCancel(station.WithOrigin(ctx, protocol+" at "+host))
			context.AfterFunc(ctx, func() { _ = conn.Close() })
			defer cancel()
			serve(ctx, patient{conn})
		})
	}
}

// patient is a connection that closes when a write fails or stalls, which ends its reader too.
type patient struct{ net.Conn }

func (p patient) Write(data []byte) (n int, err error) {
	for piece := range slices.Chunk(data, 64<<10) {
		_ = p.SetWriteDeadline(time.Now().Add(writePatience))
		written, err := p.Conn.Write(piece)
		if n += written; err != nil {
			_ = p.Close()
			return n, err
		}
	}
	return n, nil
}

// Acknowledge takes a device's address or name, or "all".
func Acknowledge(ctx context.Context, st *station.Station, device string) error {
	if strings.EqualFold(strings.TrimSpace(device), "all") {
		_, err := st.Acknowledge(ctx)
		return err
	}
	d, err := st.Find(device)
	if err == nil {
		_, err = st.Acknowledge(ctx, d.Address)
	}
	return err
}
