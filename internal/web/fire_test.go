package web

import (
	"fmt"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/internal/plans"
	"github.com/comm485/comm485/internal/testkit/livesite"
	"github.com/comm485/comm485/sim"
)

func TestOneAcknowledgementTakesACauseAndNoAlarm(t *testing.T) {
	withSite(t, Tokens{}, func(t *testing.T, r fixture) {
		r.Fire(0x1201)
		r.Do(sim.PowerOff, 0x6002)
		time.Sleep(5 * time.Second)
		id := r.Alarms.Causes()[0].ID()
		assert.Regexp(t, fmt.Sprintf(`^\[{"id":%d,"hub":"\$6002","name":"","records":\[%[1]d,\d+,\d+\]}\]`, id), r.expect(200, "GET /api/v1/causes", ""))
		assert.Equal(t, 3, strings.Count(r.expect(200, "GET /api/v1/alarms", ""), fmt.Sprintf(`"cause":%d`, id)))
		r.expect(404, "POST /api/v1/causes/1/ack", "")
		r.expect(200, fmt.Sprintf("POST /api/v1/causes/%d/ack", id), `{"note": "fuse"}`)
		for _, record := range r.Alarms.Records() {
			assert.Equal(t, record.Kind == "failure", record.Ack.Note == "fuse", "%+v", record)
		}
		r.expect(404, fmt.Sprintf("GET /api/v1/alarms/%d/picture", id), "")
	})
}

func TestPlansBelongToMimicsAndAreServedInert(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		site := livesite.Start(t, `cable = [{from = "6001", ports = "0", to = "1201-1202"}]
			device = [{address = "1201", name = "Pump", mimic = "Deck 1/2"}]`)
		server := &Server{Station: site.Station, Alarms: site.Alarms, Upkeep: site.Upkeep, Journal: site.Journal, Lists: site.Lists}
		r := fixture{site, t, server.Handler()}
		const deck, drawing = "/api/v1/plans/deck%201%2F2", `<svg onload="alert(1)"/>`
		assert.Contains(t, r.expect(404, "PUT /api/v1/plans/Deck%201/image", drawing), "mimic")
		r.expect(404, "PUT "+deck+"/markers/pump", `{"x": 0, "y": 0}`)
		r.expect(400, "PUT "+deck+"/image", "<html/>", "Content-Type: image/svg+xml")
		r.expect(413, "PUT "+deck+"/image", strings.Repeat(" ", plans.MaxImage+1))
		assert.Contains(t, r.expect(200, "PUT "+deck+"/image", drawing), `"removed":["script"]`)
		for _, body := range []string{``, `{"x": 0.5}`, `{"x": 2, "y": 0}`} {
			r.expect(400, "PUT "+deck+"/markers/pump", body)
		}
		assert.Contains(t, r.expect(400, "PUT "+deck+"/markers/1202", `{"x": 0, "y": 0}`), "does not put camera $1202")
		assert.Contains(t, r.expect(200, "PUT "+deck+"/markers/pump", `{"x": 0, "y": 0.5}`), `"markers":[{"address":"$1201","x":0,"y":0.5}]`)

		response := httptest.NewRecorder()
		r.handler.ServeHTTP(response, newRequest(t.Context(), "GET "+deck+"/image", strings.NewReader("")))
		assert.Equal(t, `<svg xmlns="http://www.w3.org/2000/svg"/>`, response.Body.String())
		assert.Contains(t, response.Header().Get("Content-Security-Policy"), "sandbox; default-src 'none'")
		assert.Equal(t, "attachment", response.Header().Get("Content-Disposition"))
		assert.JSONEq(t, `{"mimic": "Deck 1/2", "devices": ["$1201"], "markers": []}`, r.expect(200, "DELETE "+deck, ""))
		r.Journalled(`removed the plan "Deck 1/2"`)
	})
}
