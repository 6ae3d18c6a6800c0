package web

import (
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"sync"
	"time"

	"github.com/comm485/comm485/internal/account"
	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/station"
)

const (
	// maxLoginBody is small, because anyone may send one.
	maxLoginBody = 8 << 10
	// failureNoteInterval is the least time between two journal entries about wrong passwords.
	failureNoteInterval = time.Minute
	// AccountsOrigin is the origin of journal entries that no known caller made. With one origin they are one series,
	// and so displace only each other when the journal is full.
	AccountsOrigin = "accounts"
)

func (s *Server) loginChoices(*request) (api.LoginChoices, error) {
	return api.LoginChoices{Accounts: s.Accounts.Len() > 0, Required: s.Tokens != Tokens{}}, nil
}

func (s *Server) login(r *request, in api.Credentials) (api.Login, error) {
	attempt := account.Attempt{Name: in.Name, Password: in.Password, Host: r.host()}
	token, who, err := s.Accounts.Login(r.ctx, attempt, in.Wall)
	s.noteFailure(r, attempt, err)
	if err != nil {
		return api.Login{}, err
	}
	r.user = who.Name
	text := fmt.Sprintf("logged in as %v", who.Role)
	if who.Wall {
		text += ", on a wall display"
	}
	s.Station.Note(station.WithOrigin(r.ctx, r.origin()), 0, text)
	return api.Login{Token: token, Name: who.Name, Role: who.Role.String(), Wall: who.Wall, NotStored: !s.Accounts.AwaitStored(r.ctx)}, nil
}

func (s *Server) logout(r *request) (api.Login, error) {
	if r.login == "" {
		return api.Login{}, errNoLogin
	}
	s.Accounts.Logout(r.login)
	s.Station.Note(r.ctx, 0, "logged out")
	return api.Login{Name: r.user, Role: r.role.String(), Wall: r.wall, NotStored: !s.Accounts.AwaitStored(r.ctx)}, nil
}

// noteFailure tells a caller who must wait how long, and journals a wrong password.
func (s *Server) noteFailure(r *request, attempt account.Attempt, err error) {
	if refusal, ok := errors.AsType[account.TooManyFailures](err); ok {
		r.w.Header().Set("Retry-After", strconv.Itoa(int(refusal.Wait.Seconds())))
	}
	if !errors.Is(err, account.ErrWrong) {
		return
	}
	// A name that has no account is left out, because it may be a password that was typed in the wrong field.
	text := "a login from " + attempt.Host + " failed: no account has that name"
	if s.Accounts.Has(attempt.Name) {
		text = fmt.Sprintf("a login from %s failed: the password of %q was wrong", attempt.Host, attempt.Name)
	}
	s.limits.log.Warn(text)
	skipped, ok := s.failureNotes.admit()
	if skipped > 0 {
		text += fmt.Sprintf(" (%d more have failed since the last such entry)", skipped)
	}
	if ok {
		s.Station.Note(station.WithOrigin(r.ctx, AccountsOrigin), 0, text)
	}
}

// failureNotes keeps callers who have no account from filling the journal.
type failureNotes struct {
	mu      sync.Mutex
	nextAt  time.Time
	skipped int
}

// admit reports whether an entry may be made now, and if so how many were left out before it.
func (n *failureNotes) admit() (skipped int, ok bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if time.Now().Before(n.nextAt) {
		n.skipped++
		return 0, false
	}
	skipped = n.skipped
	n.nextAt, n.skipped = time.Now().Add(failureNoteInterval), 0
	return skipped, true
}

// refuseAnonymous answers a caller who has neither a token nor a login.
func (s *Server) refuseAnonymous(r *request) error {
	r.w.Header().Set("WWW-Authenticate", "Bearer")
	reason := "this hubd needs a token, and the one given, if any, is wrong"
	if s.Accounts.Len() > 0 {
		reason = "this hubd needs a token or a login (hubd login), and the one given, if any, is wrong or has ended"
	}
	return statusError{errors.New(reason), http.StatusUnauthorized}
}
