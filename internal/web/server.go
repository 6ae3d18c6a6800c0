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
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/comm485/comm485/internal/access"
	"github.com/comm485/comm485/internal/account"
	"github.com/comm485/comm485/internal/journal"
	"github.com/comm485/comm485/internal/lists"
	"github.com/comm485/comm485/internal/plans"
	"github.com/comm485/comm485/internal/register"
	"github.com/comm485/comm485/internal/stills"
	"github.com/comm485/comm485/internal/supervise"
	"github.com/comm485/comm485/internal/upkeep"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// These limits keep callers from using up the memory of the process that polls the bus.
const (
	maxConnections = 256
	maxStreams     = 128
	// maxBusRequests limits the requests that wait for the bus. Acknowledgements are not counted, so that slow
	// transfers cannot delay them.
	maxBusRequests = 16
	maxHeader      = 16 << 10
	headerTimeout  = 10 * time.Second
	// ioTimeout limits the time to read a request's body, and the time of each write.
	ioTimeout = 30 * time.Second
)

//go:embed console
var console embed.FS

// Server serves the HTTP API and the console of one station.
type Server struct {
	Station *station.Station
	Alarms  *register.Service
	Upkeep  *upkeep.Service
	Journal *journal.Journal
	Lists   *lists.Service
	// Pictures and Plans are empty, and only in memory, unless they are set.
	Pictures *stills.Album
	Plans    *plans.Store
	Tokens   Tokens
	Version  string
	// Accounts are the people who may log in. If it is nil, Handler makes an empty book, which is never stored.
	Accounts *account.Book
	// Parts, if set, knows which servers and gateways are out of service.
	Parts *supervise.Supervisor
	// Pair is nil unless this hubd is a member of one.
	Pair Pair
	// Log, if set, reports callers that are turned away.
	Log *slog.Logger
	// Simulate applies an event, such as a fire or a cut cable, to a simulated device. It is nil on a real network.
	Simulate func(ctx context.Context, verb string, device messages.Address) error

	handler      http.Handler
	limits       *limits
	failureNotes failureNotes
	// transfers maps the name that a caller gave to a running transfer to its api.Progress.
	transfers sync.Map
}

// Handler returns the server's routes. Call it once.
func (s *Server) Handler() http.Handler {
	s.limits = newLimits(access.NewLog(s.Log, "HTTP"))
	if s.Pictures == nil {
		s.Pictures, s.Plans = stills.Open("", s.Station.Address(), s.Log), plans.Open("", s.Station.Address(), s.Log)
	}
	if s.Accounts == nil {
		s.Accounts = account.Open("", s.Station.Address(), slog.New(slog.DiscardHandler))
	}
	mux := http.NewServeMux()
	routes := s.routes()
	for _, r := range routes {
		mux.Handle(r.method+" "+r.path, s.serve(r))
	}
	description := describe(routes, s.Version)
	mux.HandleFunc("GET /api/v1/openapi.json", func(w http.ResponseWriter, _ *http.Request) { writeJSON(w, http.StatusOK, description) })
	files, _ := fs.Sub(console, "console") // Sub cannot fail, because the directory is embedded.
	mux.Handle("GET /{$}", http.FileServerFS(files))
	mux.Handle("GET /console/", http.FileServerFS(console))
	return s.guard(mux)
}

// Serve serves on a listener until ctx is done. It uses TLS unless tlsConfig is nil. It may be called again once it has
// returned.
func (s *Server) Serve(ctx context.Context, listener net.Listener, tlsConfig *tls.Config) error {
	if s.handler == nil {
		s.handler = reportPanics(s.Handler())
	}
	server := &http.Server{
		Handler: s.handler, ReadHeaderTimeout: headerTimeout, IdleTimeout: time.Minute, MaxHeaderBytes: maxHeader,
		BaseContext: func(net.Listener) context.Context { return ctx },
		ConnContext: func(ctx context.Context, conn net.Conn) context.Context {
			return context.WithValue(ctx, connKey{}, conn)
		},
		ErrorLog: log.New(io.Discard, "", 0), // Anyone could fill the log with failed TLS handshakes.
	}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	listener = access.Limit(listener, access.Limits{Connections: maxConnections, Log: s.limits.log})
	if tlsConfig != nil {
		listener = tls.NewListener(listener, tlsConfig)
	}
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// reportPanics makes a handler's panic an outage. The server would drop the connection, and tell nobody.
func reportPanics(handler http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		defer func() {
			if value := recover(); value != nil {
				if err, _ := value.(error); !errors.Is(err, http.ErrAbortHandler) {
					ctx, cancel := supervise.Isolate(r.Context())
					defer cancel()
					supervise.Fail(ctx, supervise.PanicError(value))
				}
				panic(http.ErrAbortHandler)
			}
		}()
		handler.ServeHTTP(w, r)
	})
}
