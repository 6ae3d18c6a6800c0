package web

import (
	"context"
	"errors"
	"net"
	"net/http"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/testkit/livesite"
)

// standInPair hands over unless it has a problem.
type standInPair struct {
	api.Pair
	held bool
}

func (p *standInPair) Status() api.Pair { return p.Pair }

func (p *standInPair) Hold() func() {
	p.held = true
	return func() { p.held = false }
}

func (p *standInPair) Switchover(context.Context) error {
	if len(p.Problems) > 0 || !p.held {
		return errors.New("the standby is deaf")
	}
	p.This.State, p.Other.State = p.Other.State, p.This.State
	return nil
}

func TestPairIsShownFromTheCallersSideAndSwitchesOver(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		site := livesite.Start(t, livesite.Small)
		pair := &standInPair{Pair: api.Pair{
			This:     api.Member{Name: "a", Default: api.MemberActive, State: api.MemberActive},
			Other:    api.Member{Name: "b", Default: api.MemberStandby, State: api.MemberStandby},
			Problems: []string{"the standby does not hear port 1"},
		}}
		server := &Server{Station: site.Station, Alarms: site.Alarms, Upkeep: site.Upkeep, Journal: site.Journal, Lists: site.Lists}
		atActive := fixture{site, t, server.Handler()}
		atStandby := fixture{site, t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			atActive.handler.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), http.LocalAddrContextKey, &net.UnixAddr{Net: "peer"})))
		})}
		assert.NotContains(t, atActive.expect(200, "GET /api/v1/status", "")+atActive.expect(200, "GET /metrics", ""), "pair")
		assert.Contains(t, atActive.expect(409, "POST /api/v1/switchover", ""), "not a member of a pair")

		server.Pair = pair
		assert.Contains(t, atActive.expect(200, "GET /api/v1/status", ""), `"this":{"name":"a","default":"active","state":"active"}`)
		assert.Contains(t, atStandby.expect(200, "GET /api/v1/status", ""), `"this":{"name":"b","default":"standby","state":"standby"}`)
		assert.Contains(t, atActive.expect(200, "GET /metrics", ""), `hubd_pair_active{default="active",name="a"} 1`)
		metrics := atStandby.expect(200, "GET /metrics", "")
		for _, want := range []string{`hubd_pair_active{default="standby",name="b"} 0`, "hubd_pair_ready 0", `hubd_pair_problem{problem="the standby does not hear port 1"} 1`} {
			assert.Contains(t, metrics, want)
		}
		assert.Contains(t, atActive.expect(409, "POST /api/v1/switchover", "", "Hubd-User: ada"), "the standby is deaf")
		assert.Equal(t, "ada at 192.0.2.1", site.Journalled("request failed: switchover: the standby is deaf").Origin)

		pair.Problems = []string{}
		assert.Contains(t, atStandby.expect(200, "POST /api/v1/switchover", ""), `"this":{"name":"b","default":"standby","state":"active"}`)
		assert.False(t, pair.held)
		for _, to := range []string{"this", "this", "other", "other"} {
			assert.Regexp(t, `"`+to+`":{[^}]*"state":"active"`, atStandby.expect(200, "POST /api/v1/switchover?to="+to, ""))
		}
		assert.Equal(t, api.MemberActive, pair.This.State)
	})
}
