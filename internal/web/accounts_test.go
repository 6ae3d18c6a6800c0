package web

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/account"
	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/testkit/livesite"
	"github.com/comm485/comm485/station"
)

const (
	testPassword = "correct horse"
	asToken      = "Authorization: Bearer " + operatorToken
)

// withPeople is withSite with the viewer vic, the operator olga and the engineer ed.
func withPeople(t *testing.T, tokens Tokens, test func(t *testing.T, r fixture)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		r := startWithAccounts(t, livesite.Small, tokens)
		for name, role := range map[string]string{"vic": "viewer", "olga": "operator", "ed": "engineer"} {
			r.expect(200, "POST /api/v1/accounts", string(api.JSON(api.NewAccount{Name: name, Role: role, Password: testPassword})), asToken)
		}
		test(t, r)
	})
}

// startWithAccounts runs a site whose passwords are quick to hash.
func startWithAccounts(t *testing.T, plan string, tokens Tokens) fixture {
	site := livesite.Start(t, plan)
	server := &Server{Station: site.Station, Alarms: site.Alarms, Upkeep: site.Upkeep, Journal: site.Journal, Lists: site.Lists, Tokens: tokens}
	server.Accounts = account.Open("", site.Address(), slog.New(slog.DiscardHandler))
	server.Accounts.Iterations = 1
	site.Go(server.Accounts.Run)
	return fixture{site, t, server.Handler()}
}

// logIn returns the header with which a person's requests are made.
func (r fixture) logIn(name string, wall bool) string {
	var login api.Login
	require.NoError(r.t, json.Unmarshal([]byte(r.expect(200, "POST /api/v1/login", string(api.JSON(api.Credentials{Name: name, Password: testPassword, Wall: wall})))), &login))
	return "Authorization: Bearer " + login.Token
}

func TestEachRoleMayDoItsShare(t *testing.T) {
	withPeople(t, Tokens{Operator: operatorToken, Read: readToken}, func(_ *testing.T, r fixture) {
		callers := [][]string{
			{r.logIn("vic", false), "Authorization: Bearer " + readToken}, {r.logIn("olga", false), r.logIn("ed", true)}, {r.logIn("ed", false), asToken},
		}
		for _, c := range []struct {
			least      int
			line, body string
		}{
			{0, "GET /api/v1/alarms", ""}, {0, "GET /api/v1/journal", ""}, {0, "GET /metrics", ""}, {0, "GET /api/v1/devices/1201/settings", ""},
			{1, "POST /api/v1/ack", ""}, {1, "POST /api/v1/devices/1201/inhibit", ""}, {1, "DELETE /api/v1/devices/1201/inhibit", ""},
			{1, "POST /api/v1/devices/1201/reset-alarm", ""}, {1, "POST /api/v1/devices/1201/show", ""},
			{2, "PATCH /api/v1/devices/1201/settings", `{"threshold": 240}`}, {2, "DELETE /api/v1/devices/1201/mask", ""},
			{2, "PUT /api/v1/devlist", "address\n1201"}, {2, "GET /api/v1/accounts", ""}, {2, "PATCH /api/v1/accounts/vic", `{"role": "viewer"}`},
		} {
			r.expect(401, c.line, c.body)
			for rank, headers := range callers {
				for _, header := range headers {
					r.expect(map[bool]int{true: 200, false: 403}[rank >= c.least], c.line, c.body, header)
				}
			}
		}
	})
}

func TestAcknowledgementHasTheAccountsName(t *testing.T) {
	withPeople(t, Tokens{}, func(t *testing.T, r fixture) {
		olga := r.logIn("OLGA", false)
		assert.Equal(t, "olga at 192.0.2.1", r.Journalled("logged in as operator").Origin)
		r.Fire(0x1201)
		r.expect(403, "POST /api/v1/ack", "", r.logIn("vic", false))
		r.expect(200, "POST /api/v1/ack", "", olga, "Hubd-User: ed")
		assert.Equal(t, "olga at 192.0.2.1", r.Alarms.Records()[0].Ack.By)
		assert.Equal(t, "olga at 192.0.2.1", r.Journalled("request: acknowledge").Origin)

		r.expect(200, "PATCH /api/v1/devices/1201/settings", `{"threshold": 240}`, "Hubd-User: Olga")
		assert.Equal(t, "Olga (not logged in) at 192.0.2.1", r.Journalled("change threshold").Origin, "loopback keeps its rights, but cannot borrow a name")
	})
}

func TestFailedLoginsNeverStopAnAcknowledgement(t *testing.T) {
	withPeople(t, Tokens{Operator: operatorToken}, func(t *testing.T, r fixture) {
		olga := r.logIn("olga", false)
		before := r.Journalled("logged in").Seq
		for i := range 100 {
			r.expect(map[bool]int{true: 401, false: 429}[i < 5], "POST /api/v1/login", `{"name": "olga", "password": "slip"}`, olga)
			r.expect(401, "POST /api/v1/ack", "", "Authorization: Bearer stale")
		}
		assert.Contains(t, r.expect(429, "PUT /api/v1/password", `{"old": "slip", "new": "battery staple"}`, olga), "try again in 30 s")
		synctest.Wait()
		assert.Equal(t, before+1, r.Journal.Last(), "one entry stands for them all")
		r.Fire(0x1201)
		r.expect(200, "POST /api/v1/devices/1201/ack", "", olga)
		r.Shows(0x1201, station.StateAcknowledged)

		time.Sleep(time.Minute)
		r.expect(401, "POST /api/v1/login", `{"name": "typed my password here", "password": "olga"}`)
		assert.Equal(t, "a login from 192.0.2.1 failed: no account has that name (4 more have failed since the last such entry)", r.Journalled("no account").Text)
		assert.Contains(t, r.expect(200, "GET /metrics", "", olga), "hubd_failed_logins_total 6\n")
		assert.Contains(t, r.expect(413, "POST /api/v1/login", strings.Repeat(" ", 9000)), "limit of 8 KiB")
	})
}

func TestOpenConsoleStaysLoggedInUntilItsRightsChange(t *testing.T) {
	withPeople(t, Tokens{Operator: operatorToken}, func(t *testing.T, r fixture) {
		for name, change := range map[string][2]string{"vic": {"DELETE /api/v1/accounts/vic"}, "olga": {"PATCH /api/v1/accounts/olga", `{"role": "viewer"}`}} {
			header, ended := r.logIn(name, true), make(chan struct{})
			r.Go(func(ctx context.Context) {
				defer close(ended)
				r.handler.ServeHTTP(httptest.NewRecorder(), newRequest(ctx, "GET /api/v1/events", http.NoBody, header))
			})
			isStreaming := func() bool {
				select {
				case <-ended:
					return false
				case <-time.After(2 * heartbeatInterval):
					return true
				}
			}
			assert.True(t, isStreaming())
			r.expect(200, change[0], change[1], asToken)
			assert.False(t, isStreaming(), name)
		}
	})
}

func TestPeopleChangeTheirOwnPassword(t *testing.T) {
	withPeople(t, Tokens{Operator: operatorToken}, func(t *testing.T, r fixture) {
		here, elsewhere := r.logIn("vic", false), r.logIn("vic", false)
		change := `{"old": %q, "new": "battery staple"}`
		r.expect(403, "PUT /api/v1/password", fmt.Sprintf(change, "slip"), here)
		r.expect(403, "PUT /api/v1/password", fmt.Sprintf(change, testPassword), asToken)
		r.expect(200, "PUT /api/v1/password", fmt.Sprintf(change, testPassword), here)
		assert.Contains(t, r.expect(200, "GET /api/v1/status", "", here), `"role":"viewer","user":"vic"`)
		r.expect(401, "GET /api/v1/status", "", elsewhere)
		r.expect(200, "POST /api/v1/logout", "", here)
		r.expect(401, "GET /api/v1/status", "", here)
		r.expect(400, "PATCH /api/v1/accounts/vic", `{"role": "engineer", "password": "short"}`, asToken)
		assert.Contains(t, r.expect(200, "GET /api/v1/accounts", "", asToken), `{"name":"vic","role":"viewer","logins":0,"wall_displays":0}`)
		assert.NotContains(t, r.expect(200, "GET /api/v1/journal", "", asToken), "staple")
	})
}
