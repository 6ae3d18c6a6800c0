package web

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/account"
	"github.com/comm485/comm485/internal/picture"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/internal/testkit/livesite"
	"github.com/comm485/comm485/station"
)

const operatorToken, readToken = "operator-0123456789", "reader-0123456789"

// fixture is a simulated site with a server's handler in front of it.
type fixture struct {
	*livesite.Site
	t       *testing.T
	handler http.Handler
}

func withSite(t *testing.T, tokens Tokens, test func(t *testing.T, r fixture)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		site := livesite.Start(t, livesite.Small)
		test(t, fixture{site, t, (&Server{Station: site.Station, Alarms: site.Alarms, Upkeep: site.Upkeep, Journal: site.Journal, Lists: site.Lists, Tokens: tokens}).Handler()})
	})
}

func newRequest(ctx context.Context, line string, body io.Reader, headers ...string) *http.Request {
	method, path, _ := strings.Cut(line, " ")
	request := httptest.NewRequestWithContext(ctx, method, "http://localhost:8485"+path, body)
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		request.Header.Set(name, value)
		if name == "Host" {
			request.Host = value
		}
	}
	return request
}

// expect makes a request, checks the status of the response, and returns its body.
func (r fixture) expect(status int, line, body string, headers ...string) string {
	r.t.Helper()
	response := httptest.NewRecorder()
	r.handler.ServeHTTP(response, newRequest(r.t.Context(), line, strings.NewReader(body), headers...))
	assert.Equal(r.t, status, response.Code, "%s %v: %s", line, headers, response.Body)
	r.checkAgainstDescription(line, response)
	return response.Body.String()
}

func TestAlarmIsSeenAndAcknowledged(t *testing.T) {
	withSite(t, Tokens{}, func(t *testing.T, r fixture) {
		r.Fire(0x1201)
		assert.Contains(t, r.expect(200, "GET /api/v1/devices/pump", ""), `"address":"$1201","class":"camera","name":"Pump","state":"alarm","status":"ALARM-NOTACK","status_word":3`)
		assert.Contains(t, r.expect(200, "GET /metrics", ""), "hubd_device_alarm{address=\"1201\"} 1\n")
		assert.JSONEq(t, `{"acknowledged":[{"address":"$1201","status_word":3}]}`, r.expect(200, "POST /api/v1/devices/1201/ack", "", "Hubd-User: night%0Ashift"))
		r.Shows(0x1201, station.StateAcknowledged)
		assert.Equal(t, `night\nshift at 192.0.2.1`, r.Journalled("request: acknowledge").Origin)
		assert.Contains(t, r.expect(200, "GET /api/v1/journal?kind=alarm&device=1201", ""), `"text":"is ALARM-NOTACK (was NORMAL)"}]`)
	})
}

func TestLostHubShowsEverywhere(t *testing.T) {
	withSite(t, Tokens{}, func(t *testing.T, r fixture) {
		r.expect(200, "GET /healthz", "")
		r.LoseHub()
		r.expect(503, "GET /healthz", "")
		r.expect(503, "POST /api/v1/ack", "")
		assert.NotContains(t, r.expect(200, "GET /api/v1/devices", ""), "NORMAL")
		metrics := r.expect(200, "GET /metrics", "")
		assert.Contains(t, metrics, "hubd_online 0\n")
		assert.NotRegexp(t, `hubd_device_up{.*} 1|hubd_device_alarm{`, metrics)
	})
}

func TestOtherSitesAndHostsAreRefused(t *testing.T) {
	withSite(t, Tokens{}, func(_ *testing.T, r fixture) {
		for _, header := range []string{
			"Host: rebound.example", "Host: localhost.example:8485", "Origin: http://other.example", "Origin: null",
			"Origin: http://localhost:3000", "Sec-Fetch-Site: cross-site", "Sec-Fetch-Site: same-site",
		} {
			r.expect(403, "POST /api/v1/ack", "", header)
			r.expect(403, "GET /api/v1/devices", "", header)
		}
		for _, header := range []string{"Host: [::1]:8485", "Host: 127.0.0.1", "Origin: http://localhost:8485", "Sec-Fetch-Site: same-origin"} {
			r.expect(200, "POST /api/v1/ack", "", header)
		}
		r.expect(200, "GET /", "", "Sec-Fetch-Site: cross-site")
	})
}

func TestEveryRouteHonoursTheTokens(t *testing.T) {
	withSite(t, Tokens{Operator: operatorToken, Read: readToken}, func(_ *testing.T, r fixture) {
		for _, route := range (&Server{Accounts: account.New(bus.Records{}, nil), Station: r.Station, Alarms: r.Alarms, Upkeep: r.Upkeep, Journal: r.Journal}).routes() {
			line := route.method + " " + pathParameter.ReplaceAllString(route.path, "1201")
			if route.path == "/api/v1/login" {
				continue
			}
			if route.path != "/healthz" {
				r.expect(401, line, "")
				r.expect(401, line, "", "Authorization: Bearer "+operatorToken+"x")
			}
			if route.method != http.MethodGet {
				r.expect(403, line, "", "Authorization: Bearer "+readToken)
			}
		}
		r.expect(200, "GET /api/v1/devices", "", "Authorization: Bearer "+readToken, "Host: hub.example")
		r.expect(200, "POST /api/v1/ack", "", "Authorization: Bearer "+operatorToken)
	})
}

func TestOnlyLoopbackNeedsNoToken(t *testing.T) {
	require.NoError(t, Tokens{}.Check("127.0.0.1:8485"))
	for _, address := range []string{":8485", "0.0.0.0:8485", "[::]:8485", "hub.example:80"} {
		require.ErrorContains(t, Tokens{}.Check(address), "needs a token")
		require.NoError(t, Tokens{Read: readToken}.Check(address))
	}
	require.ErrorContains(t, Tokens{Operator: "short"}.Check(":1"), "16 or more")
}

func TestBadRequestsNameTheirCause(t *testing.T) {
	withSite(t, Tokens{}, func(t *testing.T, r fixture) {
		hugePNG := string(testkit.Hex("89504e470d0a1a0a 0000000d 49484452 00002710 00002710 0800000000 9f253dfb"))
		for _, c := range []struct {
			status           int
			line, body, want string
		}{
			{404, "GET /api/v1/devices/1299", "", "no such device"},
			{404, "GET /api/v2/devices", "", "no such route"},
			{405, "GET /api/v1/devices/1201/ack", "", "takes POST"},
			{400, "GET /api/v1/journal?limt=3", "", "no parameter"},
			{400, "GET /api/v1/journal?limit=10001", "", "0 to 10000"},
			{400, "PATCH /api/v1/devices/1201/settings", `{"threshold": 999}`, "1 to 255"},
			{400, "PUT /api/v1/devices/7001/relays/1", `{}`, "must be"},
			{400, "POST /api/v1/ack", `{`, "not the JSON"},
			{400, "PUT /api/v1/devices/1201/mask", hugePNG, "10000x10000"},
			{413, "PUT /api/v1/devices/1201/mask", strings.Repeat("x", picture.MaxMaskBytes+1), "limit of 2 MiB"},
			{400, "PUT /api/v1/devlist", "address\n1E02", "row 2, column A"},
			{404, "POST /api/v1/devices/1201/simulate/fire", "", "only hubd sim"},
		} {
			assert.Contains(t, r.expect(c.status, c.line, c.body), c.want)
		}
	})
}

func TestSlowRequestsDoNotKeepAnAcknowledgementWaiting(t *testing.T) {
	withSite(t, Tokens{}, func(t *testing.T, r fixture) {
		for range maxBusRequests {
			r.Go(func(ctx context.Context) {
				r.handler.ServeHTTP(httptest.NewRecorder(), newRequest(ctx, "GET /api/v1/devices/1202/picture?kind=raw", http.NoBody))
			})
		}
		r.Fire(0x1201)
		r.expect(429, "GET /api/v1/devices/1201/info", "")
		began := time.Now()
		r.expect(200, "POST /api/v1/devices/1201/ack", "")
		assert.Less(t, time.Since(began), time.Second)
	})
}

// streamRecorder records an event stream. If stalled is not nil, writes block until it is closed, as they do for a
// client that has stopped reading.
type streamRecorder struct {
	*httptest.ResponseRecorder
	log     testkit.Log
	stalled <-chan struct{}
}

func (s *streamRecorder) Write(p []byte) (int, error) {
	if s.stalled != nil {
		<-s.stalled
	}
	return s.log.Write(p)
}

func (r fixture) stream(stalled <-chan struct{}, headers ...string) *testkit.Log {
	s := &streamRecorder{ResponseRecorder: httptest.NewRecorder(), stalled: stalled}
	r.Go(func(ctx context.Context) {
		r.handler.ServeHTTP(s, newRequest(ctx, "GET /api/v1/events", http.NoBody, headers...))
	})
	synctest.Wait()
	return &s.log
}

func TestStreamReachesEveryoneThoughOneIsStalled(t *testing.T) {
	withSite(t, Tokens{}, func(t *testing.T, r fixture) {
		resume := make(chan struct{})
		stalled, quick := r.stream(resume), r.stream(nil)
		quick.Await(t, `event: devices`+"\n"+`data: {"online":true,"whole":true`)
		r.Fire(0x1201)
		quick.Await(t, `"kind":"alarm","device":"$1201"`)
		quick.Await(t, "event: heartbeat")
		close(resume)
		stalled.Await(t, `"kind":"alarm","device":"$1201"`)
		r.stream(nil, "Last-Event-ID: 1").Await(t, "id: 2\nevent: entry\n")
		for range maxStreams - 3 {
			r.stream(nil)
		}
		r.expect(429, "GET /api/v1/events", "")
	})
}

func TestDescriptionHasEveryRouteAndSchema(t *testing.T) {
	withSite(t, Tokens{}, func(t *testing.T, r fixture) {
		text := r.expect(200, "GET /api/v1/openapi.json", "")
		var doc document
		require.NoError(t, json.Unmarshal([]byte(text), &doc))
		assert.Equal(t, "device", doc.Paths["/api/v1/devices/{device}/ack"]["post"].Parameters[0].Name)
		assert.True(t, doc.Components.Schemas["Device"].Properties["status_word"].Nullable)
		for _, rest := range strings.Split(text, "#/components/schemas/")[1:] {
			name, _, _ := strings.Cut(rest, `"`)
			assert.Contains(t, doc.Components.Schemas, name)
		}
	})
}
