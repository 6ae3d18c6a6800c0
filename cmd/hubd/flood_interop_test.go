//go:build interop && unix

package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/api"
)

// refinery runs refinery.toml without its own fire, and opens the console on it.
func refinery(t testing.TB) (server, browser) {
	site, err := os.ReadFile("../../examples/sites/refinery.toml")
	require.NoError(t, err)
	cables, _, _ := strings.Cut(string(site), "[[event]]")
	s := serve(t, "sim", tempFile(t, "refinery.toml", cables))
	b := browse(t, s)
	s.shows("is NORMAL", "status", "1F96")
	b.sees("#attention-title", "All normal")
	return s, b
}

// ignite lights count cameras from $1002 on. They are spread out, so that every hub but the last has some.
func (s server) ignite(count int) {
	var cameras []string
	for i := range count {
		cameras = append(cameras, fmt.Sprintf("%X", 0x1002+5*i))
	}
	for batch := range slices.Chunk(cameras, 100) {
		s.simulate("fire", strings.Join(batch, ","))
	}
}

func (s server) unacknowledged(kind string) (count int) {
	var records []api.Alarm
	require.NoError(s.t, json.Unmarshal([]byte(s.request(http.MethodGet, "/api/v1/alarms")), &records))
	for _, record := range records {
		if string(record.Kind) == kind && !record.Acknowledged {
			count++
		}
	}
	return count
}

func TestInteropConsoleShowsADeadHubUnderAFloodOfAlarms(t *testing.T) {
	s, b := refinery(t)
	assert.True(t, b.has(`document.querySelectorAll("*").length < 1000`), "it builds little for thousands of devices")
	b.shoot("refinery")
	s.simulate("fire", "1F00")
	b.sees("#attention-list .calling", "$1F00")
	s.ignite(499)
	s.simulate("power-off", "600F")
	b.sees("#attention-title", "500 alarms, 286 faults")

	// The first-out is behind the dead hub, and is not folded into it.
	b.inView("#attention-list .alarm-lost", "FIRST")
	b.sees("#attention-list .alarm-lost", "$1F00")
	b.inView("#attention-list .cause", "286 devices failed")
	b.sees("#attention-more", "498 more to acknowledge")
	assert.Regexp(t, `hub \$600F +failure of 286 devices, standing, unacknowledged`, s.command("alarms"))

	b.clickIn("#attention", "more to acknowledge")
	b.sees("#alarms", "1 to 100 of 500")
	assert.True(t, b.has(`document.querySelectorAll("#faults .row").length === 1`))
	b.shoot("flood")
	b.click("Silence")
	b.horn("")
	b.has("scrollTo(0, 4000)")
	s.simulate("fire", "1001")
	b.horn("alarm")
	b.inView("#attention-list .calling", "$1001")
	b.sees("#attention-list .calling", "NEWEST")
	b.inView("#attention-list .alarm-lost", "$1F00")

	// What comes while the question is open is not acknowledged, and neither is any fault.
	for range 5 {
		b.click("Next")
	}
	b.sees("#alarms", "501 to 501 of 501")
	b.click("Previous")
	b.clickIn("#alarms", "Acknowledge these 100 alarms")
	s.simulate("fire", "1003")
	b.sees("#attention-list .calling", "$1003")
	b.await(`document.getElementById("question").getBoundingClientRect().top >=
		document.getElementById("attention").getBoundingClientRect().bottom`) // The question hides no alarm.
	b.shoot("flood-question")
	b.answer("")
	b.await(`document.title.includes("402 ALARMS")`)
	assert.Equal(t, 286, s.unacknowledged("failure"))

	b.clickIn("#faults", "Hub")
	b.sees("#faults", "1 to 100 of 286")
	b.shoot("cause")
	b.clickIn("#attention-list .cause", "Acknowledge")
	b.await(`!document.querySelector("#attention-list .cause")`)
	assert.Equal(t, 0, s.unacknowledged("failure"))
	assert.Equal(t, 402, s.unacknowledged("alarm"))

	b.visit("#/journal")
	b.resize(390, 800)
	b.sees("#page td", "acknowledge")
	b.has("scrollTo(0, 3000)")
	b.inView("#attention-list .calling", "$1003")
	b.inView("#attention-list .alarm-lost", "$1F00")
	assert.True(t, b.has(`document.getElementById("attention").offsetHeight < innerHeight / 3`), "the page has room too")
	b.shoot("flood-phone")

	b.visit("#/")
	b.sees("#page", "Master hub")
	// chromedp types the slash into the field even though the page has handled the key, which a real keyboard would not.
	b.do(chromedp.KeyEvent("/"), chromedp.Evaluate[chromedp.Void]("document.activeElement.select()"), chromedp.KeyEvent("1f01"+kb.Enter))
	b.sees("#page h2", "$1F01")
}

// awaitPaint is a script that makes window.painted a promise of the time at which a camera's alarm is on the screen. A
// task that is queued from an animation frame runs once that frame has been drawn.
const awaitPaint = `window.painted = new Promise((resolve) => {
	const list = document.getElementById("attention-list");
	const observer = new MutationObserver(() => {
		if (![...list.querySelectorAll(".calling")].some((row) => row.textContent.includes(%q))) return;
		observer.disconnect();
		requestAnimationFrame(() => setTimeout(() => resolve(Date.now())));
	});
	observer.observe(list, { childList: true });
})`

// BenchmarkInteropNewAlarmOnScreen measures the time from an alert reaching the station to its row being drawn, with
// 4,008 devices and over 1,000 open records, on each page that follows the live state.
func BenchmarkInteropNewAlarmOnScreen(bench *testing.B) {
	s, b := refinery(bench)
	b.resize(1920, 1080)
	s.ignite(714)
	s.simulate("power-off", "600F")
	b.sees("#attention-title", "714 alarms, 286 faults")
	camera := 0x1003
	for _, page := range []string{"network", "alarms", "journal"} {
		bench.Run(page, func(bench *testing.B) {
			b.visit("#/" + page)
			var delays []time.Duration
			for bench.Loop() {
				time.Sleep(300 * time.Millisecond) // The page has then finished with the last alarm.
				address := fmt.Sprintf("%X", camera)
				camera += 5
				b.has(fmt.Sprintf(awaitPaint, address))
				s.simulate("fire", address)
				painted := time.UnixMilli(evaluate[int64](b, "window.painted"))
				var device api.Device
				require.NoError(bench, json.Unmarshal([]byte(s.request(http.MethodGet, "/api/v1/devices/"+address)), &device))
				delays = append(delays, painted.Sub(device.Since))
			}
			slices.Sort(delays)
			bench.ReportMetric(0, "ns/op")
			bench.ReportMetric(float64(delays[len(delays)/2].Milliseconds()), "median-ms")
			bench.ReportMetric(float64(slices.Max(delays).Milliseconds()), "worst-ms")
		})
	}
}
