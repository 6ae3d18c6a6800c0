package web

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/comm485/comm485/internal/access"
)

const leastToken = 16

// Tokens let callers read, or also operate. With neither, any caller on this machine may do both.
type Tokens struct{ Operator, Read string }

// Check returns an error unless the tokens will do for a server on that address.
func (t Tokens) Check(address string) error {
	for _, token := range []string{t.Operator, t.Read} {
		if token != "" && (len(token) < leastToken || strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' })) {
			return fmt.Errorf("a token needs %d or more ASCII characters, and no spaces: try openssl rand -hex 16", leastToken)
		}
	}
	switch {
	case t == Tokens{} && !access.IsLoopback(address):
		return fmt.Errorf("HTTP on %s can be reached from other machines, and needs a token: give --token-file, or set HUBD_TOKEN", address)
	case t.Read != "" && t.Read == t.Operator:
		return errors.New("the read-only token is the same as the operator's")
	}
	return nil
}

type role uint8

const (
	stranger role = iota
	reader
	operator
)

func (t Tokens) roleOf(r *http.Request) role {
	scheme, given, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	is := func(token string) bool {
		a, b := sha256.Sum256([]byte(given)), sha256.Sum256([]byte(token))
		return subtle.ConstantTimeCompare(a[:], b[:]) == 1 && token != "" && strings.EqualFold(scheme, "Bearer")
	}
	switch {
	case t == Tokens{} || is(t.Operator):
		return operator
	case is(t.Read):
		return reader
	}
	return stranger
}

// guard keeps other sites' pages from using the browser of someone who sits at this machine.
func (s *Server) guard(mux *http.ServeMux) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header, control := w.Header(), http.NewResponseController(w)
		header.Set("Content-Security-Policy", "default-src 'self'; img-src 'self' blob:; frame-ancestors 'none'; base-uri 'none'; form-action 'none'")
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Cache-Control", "no-store")
		_ = control.SetWriteDeadline(time.Now().Add(ioPatience))
		if r.ContentLength != 0 {
			_ = control.SetReadDeadline(time.Now().Add(ioPatience))
		}
		switch _, pattern := mux.Handler(r); {
		case s.Tokens == Tokens{} && !access.IsLoopback(r.Host):
			refuse(w, http.StatusForbidden, "without a token, the Host must be localhost or a loopback address")
		case isCrossSite(r) && (r.Method != http.MethodGet || r.URL.Path != "/"): // a link may lead to the console
			refuse(w, http.StatusForbidden, "requests from other sites are refused")
		case pattern == "":
			refuseRoute(w, r, mux)
		default:
			mux.ServeHTTP(w, r)
		}
	})
}

func isCrossSite(r *http.Request) bool {
	if site := r.Header.Get("Sec-Fetch-Site"); site != "" {
		return site != "same-origin" && site != "none"
	}
	origin, err := url.Parse(r.Header.Get("Origin"))
	return r.Header.Get("Origin") != "" && (err != nil || origin.Host != r.Host)
}

func refuseRoute(w http.ResponseWriter, r *http.Request, mux *http.ServeMux) {
	var allowed []string
	for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete} {
		other := *r
		other.Method = method
		if _, pattern := mux.Handler(&other); pattern != "" {
			allowed = append(allowed, method)
		}
	}
	if allowed == nil {
		refuse(w, http.StatusNotFound, "there is no such route: see /api/v1/openapi.json")
		return
	}
	w.Header().Set("Allow", strings.Join(allowed, ", "))
	refuse(w, http.StatusMethodNotAllowed, "this route takes "+strings.Join(allowed, " or "))
}
