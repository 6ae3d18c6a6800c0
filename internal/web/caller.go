package web

import (
	"cmp"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strings"

	"github.com/comm485/comm485/internal/account"
	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/text"
)

// caller is who makes a request.
type caller struct {
	role account.Role
	// user is the name of the caller's account. Without one it is the name that the caller gives, which is not verified.
	user string
	// login is the token of the caller's login, or is empty. wall is set if that is a wall display's.
	login string
	wall  bool
}

// identify returns the caller of a request. A login comes first, so that a person keeps their own name and role on a
// server that needs no token.
func (s *Server) identify(r *http.Request) caller {
	token := bearerOf(r)
	if who, ok := s.Accounts.Identify(token); ok {
		return caller{role: who.Role, user: who.Name, login: token, wall: who.Wall}
	}
	given, _ := url.QueryUnescape(r.Header.Get(api.UserHeader))
	user := fmt.Sprintf("%.40s", text.OneLine(cmp.Or(given, "http")))
	if s.Accounts.Has(user) {
		user += " (not logged in)"
	}
	return caller{role: s.Tokens.roleOf(token), user: user}
}

// accountName returns the name of the caller's account, or nothing if the caller has not logged in.
func (c caller) accountName() string {
	if c.login == "" {
		return ""
	}
	return c.user
}

// isUnchanged reports whether the caller of a long request still has the rights with which it began.
func (s *Server) isUnchanged(r *request) bool {
	now := s.identify(r.Request)
	return now.role == r.role && now.login == r.login
}

func bearerOf(r *http.Request) string {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return ""
	}
	return token
}

// host returns the caller's IP address.
func (r *request) host() string {
	host, _, err := net.SplitHostPort(r.RemoteAddr)
	if err != nil {
		return "this machine"
	}
	return host
}

// origin describes the caller for the journal and for acknowledgements.
func (r *request) origin() string { return r.user + " at " + r.host() }
