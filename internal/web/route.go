package web

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/text"
	"github.com/comm485/comm485/station"
	"github.com/comm485/comm485/transfer"
)

const maxJSON = 1 << 20

// route is one operation, with all that its description needs.
type route struct {
	method, path, summary string
	// query has the name and the meaning of each parameter.
	query [][2]string
	// A body is JSON of a type, or of other media types, or both.
	in, out           reflect.Type
	inMedia, outMedia []string
	// public needs no token, and instant does not wait for the bus.
	public, instant bool
	maxBody         int64
	handle          func(*request) error
}

type request struct {
	*http.Request
	w    http.ResponseWriter
	ctx  context.Context
	role role
	body []byte
	// device is the one in the path, if any.
	device station.Device
}

// statusError is a failure with an HTTP status of its own.
type statusError struct {
	error
	status int
}

func badRequest(format string, args ...any) error {
	return statusError{fmt.Errorf(format, args...), http.StatusBadRequest}
}

func plain(pattern, summary string, handle func(*request) error, media ...string) route {
	method, path, _ := strings.Cut(pattern, " ")
	return route{method: method, path: "/api/v1" + path, summary: summary, outMedia: media, maxBody: maxJSON, handle: handle}
}

// answering is a route that takes no JSON and gives some.
func answering[Out any](pattern, summary string, handle func(*request) (Out, error)) route {
	r := plain(pattern, summary, func(r *request) error {
		out, err := handle(r)
		if err == nil {
			writeJSON(r.w, http.StatusOK, out)
		}
		return err
	})
	r.out = reflect.TypeFor[Out]()
	return r
}

// taking is a route that takes JSON too. An empty body is the zero value.
func taking[In, Out any](pattern, summary string, handle func(*request, In) (Out, error)) route {
	r := answering(pattern, summary, func(r *request) (out Out, err error) {
		var in In
		decoder := json.NewDecoder(bytes.NewReader(r.body))
		decoder.DisallowUnknownFields()
		if err := decoder.Decode(&in); err != nil && !errors.Is(err, io.EOF) {
			return out, badRequest("the body is not the JSON that /api/v1/openapi.json describes: %.200s", strings.TrimPrefix(err.Error(), "json: "))
		} else if decoder.More() {
			return out, badRequest("the body has more than one JSON value")
		}
		return handle(r, in)
	})
	r.in = reflect.TypeFor[In]()
	return r
}

func (r route) with(name, meaning string) route {
	r.query = append(slices.Clip(r.query), [2]string{name, meaning})
	return r
}

func (r route) atOnce() route {
	r.instant = true
	return r
}

func (r route) uploading(limit int64, media ...string) route {
	r.maxBody, r.inMedia = limit, media
	return r
}

func (s *Server) serve(route route) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, httpRequest *http.Request) {
		r := &request{Request: httpRequest, w: w, role: s.Tokens.roleOf(httpRequest)}
		if err := s.admit(route, r); err != nil {
			refuse(w, statusOf(err), err.Error())
		}
	})
}

func (s *Server) admit(route route, r *request) (err error) {
	switch {
	case r.role == stranger && !route.public:
		r.w.Header().Set("WWW-Authenticate", "Bearer")
		return statusError{errors.New("this hubd needs a token, and the one given, if any, is wrong"), http.StatusUnauthorized}
	case r.role != operator && route.method != http.MethodGet:
		return statusError{errors.New("that token may only read"), http.StatusForbidden}
	case r.ContentLength > route.maxBody:
		return tooLarge(route.maxBody)
	}
	for name := range r.URL.Query() {
		if !slices.ContainsFunc(route.query, func(q [2]string) bool { return q[0] == name }) && !route.public {
			return badRequest("this route has no parameter %.40q", name)
		}
	}
	if !route.instant {
		select {
		case s.busRequests <- struct{}{}:
			defer func() { <-s.busRequests }()
		default:
			return fmt.Errorf("%w: the limit is %d", bus.ErrBusy, maxBusRequests)
		}
	}
	if r.body, err = io.ReadAll(io.LimitReader(r.Body, route.maxBody+1)); err != nil {
		return badRequest("the body did not arrive: %v", err)
	} else if int64(len(r.body)) > route.maxBody {
		return tooLarge(route.maxBody)
	}
	_ = http.NewResponseController(r.w).SetReadDeadline(time.Time{}) // or it would end a long transfer
	if name := r.PathValue("device"); name != "" {
		if r.device, err = s.Station.Find(name); err != nil {
			return err
		}
	}
	r.ctx = station.WithOrigin(r.Context(), originOf(r.Request))
	if name := r.Header.Get(api.TransferHeader); name != "" && len(name) <= 64 && !route.instant {
		defer s.transfers.Delete(name)
		r.ctx = station.WithProgress(r.ctx, func(p transfer.Progress) { s.transfers.Store(name, api.Progress(p)) })
	}
	return route.handle(r)
}

func tooLarge(limit int64) error {
	return statusError{fmt.Errorf("the body is larger than the limit of %d MiB", limit>>20), http.StatusRequestEntityTooLarge}
}

// originOf has the name that the caller gives, which nothing checks, and its address.
func originOf(r *http.Request) string {
	user, _ := url.QueryUnescape(r.Header.Get(api.UserHeader))
	host, _, err := net.SplitHostPort(r.RemoteAddr)
	if err != nil {
		host = "this machine"
	}
	return fmt.Sprintf("%.40s at %s", text.OneLine(cmp.Or(user, "http")), host)
}

func statusOf(err error) int {
	if own := (statusError{}); errors.As(err, &own) {
		return own.status
	}
	for _, known := range []statusError{
		{station.ErrInvalid, http.StatusBadRequest}, {station.ErrUnknownDevice, http.StatusNotFound},
		{station.ErrOffline, http.StatusServiceUnavailable}, {station.ErrNoEffect, http.StatusConflict},
		{bus.ErrRefused, http.StatusConflict}, {bus.ErrBusy, http.StatusTooManyRequests}, {bus.ErrNoReply, http.StatusGatewayTimeout},
	} {
		if errors.Is(err, known.error) {
			return known.status
		}
	}
	return http.StatusBadGateway
}

func refuse(w http.ResponseWriter, status int, reason string) {
	writeJSON(w, status, api.Error{Error: reason})
}

func writeJSON[T any](w http.ResponseWriter, status int, value T) {
	write(w, status, "application/json", append(api.JSON(value), '\n'))
}

func write(w http.ResponseWriter, status int, media string, body []byte) {
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(ioPatience))
	w.Header().Set("Content-Type", media)
	w.WriteHeader(status)
	_, _ = w.Write(body) // a caller that has gone needs no answer
}

// number reads a query parameter.
func (r *request) number(name string, otherwise, most uint64) (uint64, error) {
	typed := r.URL.Query().Get(name)
	n, err := strconv.ParseUint(typed, 10, 64)
	if typed == "" {
		return otherwise, nil
	} else if err != nil || n > most {
		return 0, badRequest("%s cannot be %.20q: it takes 0 to %d", name, typed, most)
	}
	return n, nil
}

// choice reads a query parameter whose default is the first choice.
func (r *request) choice(name string, choices ...string) (string, error) {
	typed := cmp.Or(r.URL.Query().Get(name), choices[0])
	if !slices.Contains(choices, typed) {
		return "", badRequest("%s cannot be %.20q: it takes %s", name, typed, strings.Join(choices, ", "))
	}
	return typed, nil
}
