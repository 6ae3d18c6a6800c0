package web

import (
	"encoding/csv"
	"encoding/json"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/report"
	"github.com/comm485/comm485/sim"
	"github.com/comm485/comm485/station"
)

// table returns the rows of a CSV answer, without its headings.
func (r fixture) table(path string) [][]string {
	r.t.Helper()
	text, hasMark := strings.CutPrefix(r.expect(200, "GET /api/v1"+path, ""), "\uFEFF")
	assert.True(r.t, hasMark && strings.HasSuffix(text, "\r\n"))
	rows, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	require.NoError(r.t, err)
	return rows[1:]
}

func TestJournalByTimeAndAsCSV(t *testing.T) {
	withSite(t, Tokens{}, func(t *testing.T, r fixture) {
		first := time.Date(1999, 3, 1, 0, 0, 0, 0, time.UTC)
		for minute := range 2500 {
			r.Journal.Add(station.Event{Time: first.Add(time.Duration(minute) * time.Minute), Kind: station.Action, Device: station.Device{Address: 0x1E02}, Origin: "olga", Text: "checked"})
		}
		assert.Len(t, r.table("/journal?format=csv&device=1E00-1EFF"), 2500)
		assert.Len(t, r.table("/journal?format=csv&limit=3"), 3)
		const hour = "since=1999-03-01T12:00:00%2B02:00&until=1999-03-01T11:00:00Z"
		rows := r.table("/journal?format=csv&" + hour)
		require.Len(t, rows, 60)
		clock, err := time.Parse("2006-01-02 15:04:05.000 UTC-07:00", rows[0][1]+" "+rows[0][2])
		require.NoError(t, err)
		assert.Equal(t, first.Add(10*time.Hour), clock.UTC())
		assert.Equal(t, []string{"action", "0x1E02", "", "", "", "olga", "checked"}, rows[0][3:])
		assert.Equal(t, 60, strings.Count(r.expect(200, "GET /api/v1/journal?"+hour, ""), `"seq"`))
		assert.Contains(t, r.expect(400, "GET /api/v1/journal?since=soon", ""), "is not a time such as")
	})
}

func TestPeoplesTextStaysTextInCSV(t *testing.T) {
	withSite(t, Tokens{}, func(t *testing.T, r fixture) {
		for given, want := range map[string]string{
			"=1+1": "'=1+1", " @SUM(A1)": "' @SUM(A1)", "+49 30": "'+49 30", "-x": "'-x", "a;=b": "a;'=b", "＝1": "'＝1", "\t=1": `\t=1`, "a\r\n=b": `a\r\n=b`,
			"007": "'007", "3-4": "'3-4", "1E02": "'1E02", "$1201": "'$1201", "Mar 3": "'Mar 3", "TRUE": "'TRUE", "12:30": "'12:30",
			`Tank 2, "north"`: `Tank 2, "north"`, "Насос 1": "Насос 1",
		} {
			r.Journal.Add(station.Event{Time: time.Now(), Kind: station.Action, Device: station.Device{Address: 0x1201, Name: given}, Origin: given, Text: given})
			row := r.table("/journal?format=csv&limit=1&kind=action")[0]
			assert.Equal(t, []string{want, want, want}, []string{row[5], row[8], row[9]})
		}
	})
}

func TestReportOfARunningSite(t *testing.T) {
	withSite(t, Tokens{}, func(t *testing.T, r fixture) {
		r.Fire(0x1203)
		r.Do(sim.PowerOff, 0x1203)
		for range 3 {
			r.Flicker(0x1201)
			r.Shows(0x1201, station.StateNormal)
		}
		time.Sleep(10 * time.Second)
		synctest.Wait()
		var got report.Report
		require.NoError(t, json.Unmarshal([]byte(r.expect(200, "GET /api/v1/report?since=1h", "")), &got))
		assert.Equal(t, 4, got.Alarms)
		assert.Equal(t, "Pump", got.Frequent[0].Name)
		assert.Equal(t, 3, got.Frequent[0].Alarms)
		assert.Equal(t, report.Standing, got.Longest[0].Ending)
		assert.Greater(t, got.Longest[0].Seconds, 10.0)

		r.expect(200, "POST /api/v1/devices/1203/reset-alarm", "")
		r.Journalled("reset the lost alarm")
		rows := r.table("/report?format=csv&device=1202-1203")
		require.Len(t, rows, 2)
		assert.Equal(t, []string{"longest standing", "0x1203", "ended"}, []string{rows[1][0], rows[1][1], rows[1][8]})
	})
}
