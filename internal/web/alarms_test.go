package web

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/stationwarn"
	"github.com/comm485/comm485/sim"
	"github.com/comm485/comm485/station"
)

func (r fixture) alarms() (records []api.Alarm) {
	r.t.Helper()
	require.NoError(r.t, json.Unmarshal([]byte(r.expect(200, "GET /api/v1/alarms", "")), &records))
	return records
}

func TestBurntCameraIsOneAlarmAndOneFault(t *testing.T) {
	withSite(t, Tokens{}, func(t *testing.T, r fixture) {
		assert.Equal(t, "[]\n", r.expect(200, "GET /api/v1/alarms", ""))
		r.Fire(0x1201)
		id := r.alarms()[0].ID
		assert.Contains(t, r.expect(409, fmt.Sprintf("POST /api/v1/alarms/%d/reset", id), ""), "this alarm is standing")
		r.Do(sim.PowerOff, 0x1201)
		r.Shows(0x1201, station.StateFailure)
		assert.Regexp(t, `^\[{"id":\d+,"kind":"alarm","address":"\$1201","name":"Pump","raised":"2000-01-01T[0-9:.]+Z","count":1,"condition":"lost","acknowledged":false,"first_out":true},{"id":\d+,"kind":"failure"`,
			r.expect(200, "GET /api/v1/alarms", ""))
		assert.Contains(t, r.expect(200, "GET /api/v1/status", ""), `"alarms":1,"faults":1,"warnings":0,"inhibited":0,"unacknowledged":1`)
		assert.Contains(t, r.expect(200, "GET /api/v1/devices/1201", ""), `"alarm":true,"fault":true,"unacknowledged":true,"inhibited":false,"alarm_condition":"lost"`)
		metrics := r.expect(200, "GET /metrics", "")
		for _, line := range []string{"hubd_alarms 1", `hubd_device_alarm{address="1201"} 1`, `hubd_open_records{acknowledged="false",condition="lost",kind="alarm"} 1`} {
			assert.Contains(t, metrics, line+"\n")
		}

		r.expect(200, fmt.Sprintf("POST /api/v1/alarms/%d/ack", id), `{"note":"crew is out"}`, "Hubd-User: Ann")
		record := r.alarms()[0]
		assert.Equal(t, []string{"Ann at 192.0.2.1", "crew is out"}, []string{record.AcknowledgedBy, record.Note})
		assert.Equal(t, "Ann at 192.0.2.1", r.Journalled(": crew is out").Origin)
		assert.False(t, r.alarms()[1].Acknowledged, "the failure is a record of its own")

		r.expect(200, "POST /api/v1/devices/pump/reset-alarm", "")
		assert.Len(t, r.alarms(), 1)
		r.expect(404, fmt.Sprintf("POST /api/v1/alarms/%d/ack", id), "")
	})
}

func TestEveryWayToAcknowledgeReachesAnAlarmThatEndedUnseen(t *testing.T) {
	withSite(t, Tokens{}, func(t *testing.T, r fixture) {
		for _, way := range [][2]string{
			{"ack", ""}, {"devices/pump/ack?note=seen", ""}, {"alarms/ID/ack", ""}, {"alarms/ack", `{"ids":[ID,7]}`},
			{"ack", `[{"address":"1201","status_word":3}]`}, {"ack", `[{"address":"1201","status_word":1}]`},
		} {
			r.Flicker(0x1201)
			assert.Contains(t, r.expect(200, "GET /api/v1/status", ""), `"alarms":0,"faults":0,"warnings":0,"inhibited":0,"unacknowledged":1`)
			withID := strings.NewReplacer("ID", fmt.Sprint(r.alarms()[0].ID))
			r.expect(200, "POST /api/v1/"+withID.Replace(way[0]), withID.Replace(way[1]))
			assert.Empty(t, r.alarms(), way)
		}
	})
}

func TestBadRequestsAboutRecordsChangeNothing(t *testing.T) {
	withSite(t, Tokens{}, func(t *testing.T, r fixture) {
		r.Fire(0x1201)
		assert.Contains(t, r.expect(400, "POST /api/v1/ack?note="+strings.Repeat("a", 501), ""), "may have 500")
		assert.Contains(t, r.expect(400, "POST /api/v1/alarms/ack", `{"note":"all"}`), "ids")
		assert.Contains(t, r.expect(400, "POST /api/v1/alarms/pump/ack", ""), "not the id")
		r.expect(200, "POST /api/v1/alarms/ack", `{"ids":[]}`)
		r.expect(409, "POST /api/v1/devices/1201/forget", "")
		assert.False(t, r.alarms()[0].Acknowledged)
	})
}

func TestAlarmIsStillCountedWhileTheHubIsLost(t *testing.T) {
	withSite(t, Tokens{}, func(t *testing.T, r fixture) {
		r.Fire(0x1201)
		r.LoseHub()
		assert.Contains(t, r.expect(200, "GET /api/v1/status", ""), `"alarms":1`)
		assert.Contains(t, r.expect(200, "GET /metrics", ""), "hubd_device_alarm{address=\"1201\"} 1\n")
		r.expect(200, "POST /api/v1/ack", "")
		assert.True(t, r.alarms()[0].Acknowledged)
	})
}

func TestStreamHasTheLifeOfARecord(t *testing.T) {
	withSite(t, Tokens{}, func(t *testing.T, r fixture) {
		ctx, stop := context.WithCancel(t.Context())
		response, done := httptest.NewRecorder(), make(chan struct{})
		go func() {
			defer close(done)
			r.handler.ServeHTTP(response, newRequest(ctx, "GET /api/v1/events", nil))
		}()
		for _, step := range []func(){
			func() {}, func() { r.Fire(0x1201) }, func() { r.Flicker(0x1201) }, func() { r.expect(200, "POST /api/v1/ack", "") },
		} {
			step()
			time.Sleep(time.Second)
		}
		stop()
		<-done
		var story []string
		for _, event := range strings.Split(response.Body.String(), "event: alarms\ndata: ")[1:] {
			var update api.AlarmUpdate
			require.NoError(t, json.NewDecoder(strings.NewReader(event)).Decode(&update))
			line := fmt.Sprintf("whole %v, %d closed", update.Whole, len(update.Closed))
			for _, record := range update.Alarms {
				line += ", " + string(record.Condition)
			}
			story = append(story, line)
		}
		assert.Equal(t, []string{"whole true, 0 closed", "whole false, 0 closed, standing", "whole false, 0 closed, ended", "whole false, 1 closed"}, story)
	})
}

func TestHealthNamesAWarningOfHubdItself(t *testing.T) {
	withSite(t, Tokens{}, func(t *testing.T, r fixture) {
		assert.Equal(t, "ok\n", r.expect(200, "GET /healthz", ""))
		require.NoError(t, r.RaiseWarning(stationwarn.Register))
		time.Sleep(5 * time.Second)
		assert.Contains(t, r.expect(200, "GET /healthz", ""), "ok\nwarning: display $3FFF: the alarm register cannot be saved")
	})
}
