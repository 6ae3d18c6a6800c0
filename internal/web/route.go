package web

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"reflect"
	"strings"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/account"
	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/upkeep/rules"
	"github.com/comm485/comm485/station"
	"github.com/comm485/comm485/transfer"
)

const maxJSON = 1 << 20

// route is one operation of the API: its handler, and what the OpenAPI document says about it.
type route struct {
	method, path, summary string
	query                 []queryParameter
	// in and out are the Go types of the JSON request and response bodies, or nil. inMedia and outMedia list any other
	// media types that those bodies may have.
	in, out           reflect.Type
	inMedia, outMedia []string
	// role is the least role that may use the route.
	role account.Role
	// skipsBusLimit is set if the route does not count towards maxBusRequests, so that slow transfers cannot block it.
	skipsBusLimit bool
	maxBody       int64
	handle        func(*request) error
}

// request is an HTTP request whose caller has been authorised and whose body has been read.
type request struct {
	*http.Request
	route route
	w     http.ResponseWriter
	ctx   context.Context
	// cancel ends the request when it has to give way to an operator's.
	cancel context.CancelCauseFunc
	caller
	body []byte
	// device is the device that the path names, if it names one.
	device station.Device
	// oneOfMany is set if the path names other devices too.
	oneOfMany bool
}

// statusError is an error that carries the HTTP status to answer with.
type statusError struct {
	error
	status int
}

func badRequest(format string, args ...any) error {
	return statusError{fmt.Errorf(format, args...), http.StatusBadRequest}
}

// rawRoute makes a route whose handler writes the response itself. A GET is for viewers, and any other method for
// engineers, unless the route says otherwise.
func rawRoute(pattern, summary string, handle func(*request) error, media ...string) route {
	method, path, _ := strings.Cut(pattern, " ")
	r := route{method: method, path: "/api/v1" + path, summary: summary, role: account.Engineer, outMedia: media, maxBody: maxJSON, handle: handle}
	if method == http.MethodGet {
		r.role = account.Viewer
	}
	return r
}

// jsonRoute makes a route whose handler returns a value, which is sent as JSON.
func jsonRoute[Out any](pattern, summary string, handle func(*request) (Out, error)) route {
	r := rawRoute(pattern, summary, func(r *request) error {
		out, err := handle(r)
		if err == nil {
			writeJSON(r.w, http.StatusOK, out)
		}
		return err
	})
	r.out = reflect.TypeFor[Out]()
	return r
}

// jsonBodyRoute makes a JSON route that also decodes a JSON request body. An empty body gives the handler the zero
// value.
func jsonBodyRoute[In, Out any](pattern, summary string, handle func(*request, In) (Out, error)) route {
	r := jsonRoute(pattern, summary, func(r *request) (out Out, err error) {
		var in In
		decoder := json.NewDecoder(bytes.NewReader(r.body))
		decoder.DisallowUnknownFields()
		if err := decoder.Decode(&in); err != nil && !errors.Is(err, io.EOF) {
			return out, badRequest("the body is not the JSON that /api/v1/openapi.json describes: %.200s", strings.TrimPrefix(err.Error(), "json: "))
		}
		if decoder.More() {
			return out, badRequest("the body has more than one JSON value")
		}
		return handle(r, in)
	})
	r.in = reflect.TypeFor[In]()
	return r
}

func (r route) forRole(role account.Role) route {
	r.role = role
	return r
}

func (r route) forOperators() route { return r.forRole(account.Operator) }

func (r route) withoutBusLimit() route {
	r.skipsBusLimit = true
	return r
}

func (r route) withUpload(limit int64, media ...string) route {
	r.maxBody, r.inMedia = limit, media
	return r
}

func (s *Server) serve(route route) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, httpRequest *http.Request) {
		r := &request{Request: httpRequest, route: route, w: w, caller: s.identify(httpRequest)}
		if err := s.dispatch(route, r); err != nil {
			writeError(w, statusOf(err), err.Error())
		}
	})
}

// dispatch checks a request's token, parameters and size, reads its body, and calls the route's handler.
func (s *Server) dispatch(route route, r *request) (err error) {
	switch {
	case r.role == account.Anonymous && route.role != account.Anonymous:
		return s.refuseAnonymous(r)
	case r.role < route.role:
		return r.require(route.role)
	case r.ContentLength > route.maxBody:
		return tooLarge(route.maxBody)
	}
	for name := range r.URL.Query() {
		if _, exists := route.parameter(name); !exists && route.role != account.Anonymous {
			return badRequest("this route has no parameter %.40q", name)
		}
	}
	r.ctx, r.cancel = context.WithCancelCause(station.WithOrigin(r.Context(), r.origin()))
	defer r.cancel(nil)
	releaseBody, err := s.limits.readBody(route, r)
	defer releaseBody()
	if err != nil {
		return err
	}
	defer r.holdConnection()()
	if !route.skipsBusLimit {
		release, err := s.limits.busRequests.take(r)
		if err != nil {
			return err
		}
		defer release()
	}
	if name := r.transferName(); name != "" && !route.skipsBusLimit {
		defer s.transfers.Delete(name)
		r.ctx = station.WithProgress(r.ctx, func(p transfer.Progress) { s.transfers.Store(name, api.Progress(p)) })
	}
	err = s.handleDevices(route, r)
	if errors.Is(err, context.Canceled) {
		return cmp.Or(context.Cause(r.ctx), err)
	}
	return err
}

// transferName returns the name under which the caller may ask for the request's progress, if it gave one.
func (r *request) transferName() string {
	if name := r.Header.Get(api.TransferHeader); len(name) <= 64 {
		return name
	}
	return ""
}

// require returns an error unless the caller has at least a role. A handler uses it when part of a request needs more
// than its route does.
func (r *request) require(role account.Role) error {
	switch {
	case r.role >= role:
		return nil
	case r.role == account.Viewer:
		return statusError{fmt.Errorf("a viewer may only read: this needs an %v", role), http.StatusForbidden}
	}
	return statusError{fmt.Errorf("an %v may not do this: it needs an %v", r.role, role), http.StatusForbidden}
}

func tooLarge(limit int64) error {
	if limit < 1<<20 {
		return statusError{fmt.Errorf("the body is larger than the limit of %d KiB", limit>>10), http.StatusRequestEntityTooLarge}
	}
	return statusError{fmt.Errorf("the body is larger than the limit of %d MiB", limit>>20), http.StatusRequestEntityTooLarge}
}

// statusOf returns the HTTP status for an error. An error of no known kind is taken to come from the bus.
func statusOf(err error) int {
	if withStatus, ok := errors.AsType[statusError](err); ok {
		return withStatus.status
	}
	if errors.As(err, &account.TooManyFailures{}) {
		return http.StatusTooManyRequests
	}
	for _, known := range []statusError{
		{account.ErrInvalid, http.StatusBadRequest}, {account.ErrNoAccount, http.StatusNotFound}, {account.ErrExists, http.StatusConflict},
		{account.ErrWrong, http.StatusUnauthorized}, {account.ErrBusy, http.StatusTooManyRequests},
		{station.ErrInvalid, http.StatusBadRequest}, {station.ErrUnknownDevice, http.StatusNotFound},
		{alarm.ErrNoRecord, http.StatusNotFound}, {alarm.ErrNotLost, http.StatusConflict},
		{rules.ErrInvalid, http.StatusBadRequest}, {rules.ErrConflict, http.StatusConflict},
		{station.ErrOffline, http.StatusServiceUnavailable}, {station.ErrNoEffect, http.StatusConflict},
		{bus.ErrRefused, http.StatusConflict}, {bus.ErrBusy, http.StatusTooManyRequests}, {bus.ErrNoReply, http.StatusGatewayTimeout},
	} {
		if errors.Is(err, known.error) {
			return known.status
		}
	}
	return http.StatusBadGateway
}

func writeError(w http.ResponseWriter, status int, reason string) {
	writeJSON(w, status, api.Error{Error: reason})
}

func writeJSON[T any](w http.ResponseWriter, status int, value T) {
	write(w, status, "application/json", append(api.JSON(value), '\n'))
}

func write(w http.ResponseWriter, status int, media string, body []byte) {
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(ioTimeout))
	w.Header().Set("Content-Type", media)
	w.WriteHeader(status)
	_, _ = w.Write(body) // A write fails only if the caller has gone, and then nobody can be told.
}
