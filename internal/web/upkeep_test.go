package web

import (
	"encoding/json"
	"image"
	"image/draw"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/sim"
	"github.com/comm485/comm485/station"
)

func (r fixture) abnormalItems() (lines []string) {
	var abnormal api.Abnormal
	require.NoError(r.t, json.Unmarshal([]byte(r.expect(200, "GET /api/v1/abnormal", "")), &abnormal))
	for _, item := range abnormal.Items {
		lines = append(lines, string(item.Kind)+" "+item.Address.String()+": "+item.Text)
	}
	return lines
}

func TestAllThatIsAbnormalIsListedAndCounted(t *testing.T) {
	withSite(t, Tokens{}, func(t *testing.T, r fixture) {
		assert.JSONEq(t, `{"online":true,"items":[]}`, r.expect(200, "GET /api/v1/abnormal", ""))
		mask := image.NewGray(image.Rect(0, 0, 352, 288))
		draw.Draw(mask, mask.Rect, image.White, image.Point{}, draw.Src)
		require.NoError(t, r.SetMask(t.Context(), 0x1201, mask))
		r.expect(200, "PUT /api/v1/devices/7001/relays/3", `{"on":true}`)
		r.expect(200, "POST /api/v1/devices/1202/inhibit?reason=painting&owner=Ann&until=1s", "")
		r.Do(sim.PowerOff, 0x1203)
		r.Shows(0x1203, station.StateFailure)
		time.Sleep(3 * time.Second)

		assert.Equal(t, []string{
			"inhibit $1202: inhibited", "forced-relay $7001: relay 3 has this station's vote",
			"heavy-mask $1201: 100% of its view is masked", "missing $1203: has failed",
		}, r.abnormalItems())
		assert.Contains(t, r.expect(200, "GET /api/v1/alarms", ""), `"reason":"the inhibit has outlasted its end: painting (Ann)"`)
		metrics := r.expect(200, "GET /metrics", "")
		for _, line := range []string{`hubd_abnormal{kind="forced-relay"} 1`, `hubd_abnormal{kind="walk-test"} 0`, "hubd_overdue 1"} {
			assert.Contains(t, metrics, line+"\n")
		}
		r.LoseHub()
		assert.Contains(t, r.expect(200, "GET /api/v1/abnormal", ""), `{"online":false,"items":[{"kind":"inhibit"`)
	})
}

func TestADeviceIsMissingSinceItFailedAndNotSinceThatWasAcknowledged(t *testing.T) {
	withSite(t, Tokens{}, func(t *testing.T, r fixture) {
		r.Do(sim.PowerOff, 0x1203)
		r.Shows(0x1203, station.StateFailure)
		failed := time.Now()
		time.Sleep(5 * time.Second)
		r.expect(200, "POST /api/v1/devices/1203/ack", "")
		r.Shows(0x1203, station.StateInactive)

		var abnormal api.Abnormal
		require.NoError(t, json.Unmarshal([]byte(r.expect(200, "GET /api/v1/abnormal", "")), &abnormal))
		require.Len(t, abnormal.Items, 1)
		assert.WithinDuration(t, failed, abnormal.Items[0].Since, time.Second)
	})
}

func TestInhibitingACardOrAHubSaysWhatItDoesNotStop(t *testing.T) {
	withSite(t, Tokens{}, func(t *testing.T, r fixture) {
		assert.Contains(t, r.expect(200, "POST /api/v1/devices/7001/inhibit", ""), `"notes":["an inhibit does not stop a card's relays: 1 detector can still trip them"]`)
		assert.Contains(t, r.expect(200, "POST /api/v1/devices/6002/inhibit", ""), "2 detectors behind it can still alarm and vote")
		assert.Contains(t, r.expect(200, "GET /api/v1/devices/6001/voters", ""), `"voters":["$1201","$1202","$1203"]`)

		r.expect(200, "POST /api/v1/devices/1202/inhibit", "")
		assert.NotContains(t, r.expect(200, "POST /api/v1/devices/6002/inhibit?voters=true", ""), "notes")
		r.Do(sim.Fire, 0x1201)
		time.Sleep(2 * time.Second)
		assert.JSONEq(t, `{"energised":[]}`, r.expect(200, "GET /api/v1/devices/7001/relays", ""))
		r.expect(200, "DELETE /api/v1/devices/6002/inhibit?voters=true", "")
		assert.Equal(t, []string{
			"inhibit $1202: inhibited", "inhibit $7001: an inhibit does not stop a card's relays: 1 detector can still trip them",
		}, r.abnormalItems(), "an earlier inhibit stays")
	})
}

func TestAWalkTestThroughTheAPI(t *testing.T) {
	withSite(t, Tokens{}, func(t *testing.T, r fixture) {
		assert.Contains(t, r.expect(200, "GET /api/v1/walk-test", ""), `"phase":"none"`)
		assert.Contains(t, r.expect(409, "DELETE /api/v1/walk-test", ""), "no walk test is on")
		assert.Contains(t, r.expect(400, "POST /api/v1/walk-test", ""), "must name the")
		assert.Contains(t, r.expect(400, "POST /api/v1/walk-test", `{"zone":"1201","until":"soon"}`), "is no end")
		assert.Contains(t, r.expect(400, "POST /api/v1/devices/1201/inhibit?lift=true", ""), "only if it has an end")

		assert.Contains(t, r.expect(200, "POST /api/v1/walk-test", `{"zone":"1201-1202"}`, "Hubd-User: Ann"), `"zone":"1201-1202","owner":"Ann"`)
		assert.Contains(t, r.expect(409, "PUT /api/v1/devlist", "address,inhibited\n1201,no\n"), "the walk test of 1201-1202 is on")
		time.Sleep(time.Second)
		r.Do(sim.Fire, 0x1201)
		r.Do(sim.Extinguish, 0x1201)
		r.expect(200, "PATCH /api/v1/walk-test", `{"until":"2h"}`)
		assert.Contains(t, r.expect(200, "DELETE /api/v1/walk-test", ""), `"phase":"ending"`)
		time.Sleep(25 * time.Second)
		assert.Regexp(t, `"phase":"over".*"tested":1,"untested":1`, r.expect(200, "GET /api/v1/walk-test", ""))
		assert.Empty(t, r.abnormalItems())
	})
}
