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
	"github.com/comm485/comm485/internal/account"
)

const minTokenLength = 16

// Tokens are the bearer tokens that the server accepts: Read has the role of a viewer, and Operator that of an
// engineer. If both are empty, any caller on this machine is an engineer.
type Tokens struct{ Operator, Read string }

// Check returns an error if a token is too weak, or if a server on that address needs a token and has none.
func (t Tokens) Check(address string) error {
	for _, token := range []string{t.Operator, t.Read} {
		if token != "" && (len(token) < minTokenLength || strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' })) {
			return fmt.Errorf("a token needs %d or more ASCII characters, and no spaces: try openssl rand -hex 16", minTokenLength)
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

// roleOf returns the role that a token grants. It compares hashes in constant time, so that the time of a
// response says nothing about a token or its length.
func (t Tokens) roleOf(given string) account.Role {
	matches := func(token string) bool {
		a, b := sha256.Sum256([]byte(given)), sha256.Sum256([]byte(token))
		return subtle.ConstantTimeCompare(a[:], b[:]) == 1 && token != ""
	}
	switch {
	case t == Tokens{} || matches(t.Operator):
		return account.Engineer
	case matches(t.Read):
		return account.Viewer
	}
	return account.Anonymous
}

// guard sets the security headers and I/O deadlines of every request. It refuses cross-site requests and, when there is
// no token, unknown host names, so that a page from another site cannot operate hubd through an operator's browser.
func (s *Server) guard(mux *http.ServeMux) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header, control := w.Header(), http.NewResponseController(w)
		header.Set("Content-Security-Policy", "default-src 'self'; img-src 'self' blob: data:; frame-ancestors 'none'; base-uri 'none'; form-action 'none'")
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Cache-Control", "no-store")
		_ = control.SetWriteDeadline(time.Now().Add(ioTimeout))
		if r.ContentLength != 0 {
			_ = control.SetReadDeadline(time.Now().Add(ioTimeout))
		}
		_, pattern := mux.Handler(r)
		switch {
		case s.Tokens == Tokens{} && !access.IsLoopback(r.Host):
			writeError(w, http.StatusForbidden, "without a token, the Host must be localhost or a loopback address")
		case isCrossSite(r) && (r.Method != http.MethodGet || r.URL.Path != "/"): // Another site may link to the console.
			writeError(w, http.StatusForbidden, "requests from other sites are refused")
		case pattern == "":
			writeRouteError(w, r, mux)
		default:
			mux.ServeHTTP(w, r)
		}
	})
}

// isCrossSite reports whether a browser made the request for a page of another origin. Older browsers send no
// Sec-Fetch-Site header, so Origin is the fallback.
func isCrossSite(r *http.Request) bool {
	if site := r.Header.Get("Sec-Fetch-Site"); site != "" {
		return site != "same-origin" && site != "none"
	}
	origin, err := url.Parse(r.Header.Get("Origin"))
	return r.Header.Get("Origin") != "" && (err != nil || origin.Host != r.Host)
}

// writeRouteError answers a request that matches no route: 405 if another method would match, and otherwise 404.
func writeRouteError(w http.ResponseWriter, r *http.Request, mux *http.ServeMux) {
	var allowed []string
	for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete} {
		other := *r
		other.Method = method
		if _, pattern := mux.Handler(&other); pattern != "" {
			allowed = append(allowed, method)
		}
	}
	if allowed == nil {
		writeError(w, http.StatusNotFound, "there is no such route: see /api/v1/openapi.json")
		return
	}
	w.Header().Set("Allow", strings.Join(allowed, ", "))
	writeError(w, http.StatusMethodNotAllowed, "this route takes "+strings.Join(allowed, " or "))
}
