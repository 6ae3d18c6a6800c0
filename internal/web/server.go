// Package web serves the HTTP API and the console, over a station.
package web

import (
	"context"
	"crypto/tls"
	"embed"
	"errors"
	"io"
	"io/fs"
	"log"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/comm485/comm485/internal/access"
	"github.com/comm485/comm485/internal/journal"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// The limits of the server.
const (
	maxConnections = 256
	maxStreams     = 128
	// maxBusRequests leaves out acknowledgements, which nothing may keep waiting.
	maxBusRequests = 16
	maxHeader      = 16 << 10
	headerPatience = 10 * time.Second
	// ioPatience is for reading a body, and for each write.
	ioPatience = 30 * time.Second
)

//go:embed console
var console embed.FS

// Server is the handler of every route.
type Server struct {
	Station *station.Station
	Journal *journal.Journal
	Tokens  Tokens
	Version string
	// Simulate, if set, does something to a simulated device.
	Simulate func(ctx context.Context, verb string, device messages.Address) error

	streams, busRequests chan struct{}
	transfers            sync.Map
}

// Handler returns the server's routes. Call it once.
func (s *Server) Handler() http.Handler {
	s.streams, s.busRequests = make(chan struct{}, maxStreams), make(chan struct{}, maxBusRequests)
	mux := http.NewServeMux()
	routes := s.routes()
	for _, r := range routes {
		mux.Handle(r.method+" "+r.path, s.serve(r))
	}
	description := describe(routes, s.Version)
	mux.HandleFunc("GET /api/v1/openapi.json", func(w http.ResponseWriter, _ *http.Request) { writeJSON(w, http.StatusOK, description) })
	files, _ := fs.Sub(console, "console") // it is embedded
	mux.Handle("GET /{$}", http.FileServerFS(files))
	mux.Handle("GET /console/", http.FileServerFS(console))
	return s.guard(mux)
}

// Serve serves on a listener until ctx is done. secure may be nil.
func (s *Server) Serve(ctx context.Context, listener net.Listener, secure *tls.Config) error {
	server := &http.Server{
		Handler: s.Handler(), ReadHeaderTimeout: headerPatience, IdleTimeout: time.Minute, MaxHeaderBytes: maxHeader,
		BaseContext: func(net.Listener) context.Context { return ctx },
		ErrorLog:    log.New(io.Discard, "", 0), // a stranger's failed handshakes are no news
	}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	if listener = access.Limit(listener, maxConnections, nil); secure != nil {
		listener = tls.NewListener(listener, secure)
	}
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}
