package web

import (
	"errors"
	"fmt"
	"net/http"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/comm485/comm485/internal/account"
	"github.com/comm485/comm485/internal/api"
)

func (s *Server) accountRoutes() []route {
	routes := []route{
		jsonRoute("GET /login", "The ways to log in", s.loginChoices).forRole(account.Anonymous),
		jsonBodyRoute("POST /login", "Exchange a name and a password for a token", s.login).forRole(account.Anonymous),
		jsonRoute("POST /logout", "End the caller's login", s.logout).forRole(account.Viewer),
		jsonBodyRoute("PUT /password", "Change the caller's own password", s.changeOwnPassword).forRole(account.Viewer),
		jsonRoute("GET /accounts", "Every account", s.listAccounts).forRole(account.Engineer),
		jsonBodyRoute("POST /accounts", "Make an account", s.addAccount),
		jsonBodyRoute("PATCH /accounts/{account}", "Change an account's role or password", s.changeAccount),
		jsonRoute("DELETE /accounts/{account}", "Remove an account", s.removeAccount),
		jsonRoute("POST /accounts/{account}/logout", "End every login of an account, wall displays included", s.endLogins),
	}
	for i := range routes {
		routes[i].skipsBusLimit, routes[i].maxBody = true, maxLoginBody
	}
	return routes
}

var (
	failedLoginsMetric = metricDesc("failed_logins_total", "Wrong names and passwords since the start.")
	accountsMetric     = metricDesc("accounts_failing", "1 while the accounts cannot be written, or are lost.")
)

func (s *Server) collectAccounts(metrics chan<- prometheus.Metric) {
	metrics <- prometheus.MustNewConstMetric(failedLoginsMetric, prometheus.CounterValue, float64(s.Accounts.FailedLogins()))
	metrics <- prometheus.MustNewConstMetric(accountsMetric, prometheus.GaugeValue, map[bool]float64{true: 1}[s.Accounts.Problem() != nil])
}

func accountOf(a account.Summary) api.Account {
	return api.Account{Name: a.Name, Role: a.Role.String(), Logins: a.Logins, WallDisplays: a.Walls}
}

func (s *Server) listAccounts(*request) ([]api.Account, error) {
	accounts := []api.Account{}
	for _, a := range s.Accounts.List() {
		accounts = append(accounts, accountOf(a))
	}
	return accounts, nil
}

// accountChanged waits for a change to reach the disk, and returns the answer to it.
func (s *Server) accountChanged(r *request, a account.Summary) (api.Account, error) {
	out := accountOf(a)
	out.NotStored = !s.Accounts.AwaitStored(r.ctx)
	return out, nil
}

func (s *Server) addAccount(r *request, in api.NewAccount) (api.Account, error) {
	role, err := account.ParseRole(in.Role)
	if err != nil {
		return api.Account{}, err
	}
	a, err := s.Accounts.Add(r.ctx, in.Name, role, in.Password)
	if err != nil {
		return api.Account{}, err
	}
	s.Station.Note(r.ctx, 0, fmt.Sprintf("added the %v %s", a.Role, a.Name))
	return s.accountChanged(r, a)
}

func (s *Server) changeAccount(r *request, in api.AccountChange) (_ api.Account, err error) {
	if in == (api.AccountChange{}) {
		return api.Account{}, badRequest(`the body must have a "role" or a "password"`)
	}
	// The role is read first and set last, so that a mistake in either changes nothing.
	role, err := account.ParseRole(in.Role)
	if err != nil && in.Role != "" {
		return api.Account{}, err
	}
	var a account.Summary
	if in.Password != "" {
		a, err = s.Accounts.SetPassword(r.ctx, r.PathValue("account"), in.Password, r.login)
		if err != nil {
			return api.Account{}, err
		}
		s.Station.Note(r.ctx, 0, "changed the password of "+a.Name)
	}
	if in.Role != "" {
		a, err = s.Accounts.SetRole(r.PathValue("account"), role)
		if err != nil {
			return api.Account{}, err
		}
		s.Station.Note(r.ctx, 0, fmt.Sprintf("gave %s the role %v", a.Name, a.Role))
	}
	return s.accountChanged(r, a)
}

func (s *Server) removeAccount(r *request) (api.Account, error) {
	a, err := s.Accounts.Remove(r.PathValue("account"))
	if err != nil {
		return api.Account{}, err
	}
	s.Station.Note(r.ctx, 0, fmt.Sprintf("removed the %v %s", a.Role, a.Name))
	return s.accountChanged(r, a)
}

func (s *Server) endLogins(r *request) (api.Account, error) {
	a, err := s.Accounts.EndLogins(r.PathValue("account"))
	if err != nil {
		return api.Account{}, err
	}
	s.Station.Note(r.ctx, 0, "ended every login of "+a.Name)
	return s.accountChanged(r, a)
}

var errNoLogin = statusError{errors.New("only a caller who has logged in to an account can do this"), http.StatusForbidden}

func (s *Server) changeOwnPassword(r *request, in api.PasswordChange) (api.Account, error) {
	if r.login == "" {
		return api.Account{}, errNoLogin
	}
	attempt := account.Attempt{Name: r.user, Password: in.Old, Host: r.host()}
	err := s.Accounts.Verify(r.ctx, attempt)
	s.noteFailure(r, attempt, err)
	if errors.Is(err, account.ErrWrong) {
		// Status 401 would tell the caller that its login has ended.
		return api.Account{}, statusError{errors.New("the old password is wrong"), http.StatusForbidden}
	} else if err != nil {
		return api.Account{}, err
	}
	a, err := s.Accounts.SetPassword(r.ctx, r.user, in.New, r.login)
	if err != nil {
		return api.Account{}, err
	}
	s.Station.Note(r.ctx, 0, "changed the password of "+a.Name)
	return s.accountChanged(r, a)
}
