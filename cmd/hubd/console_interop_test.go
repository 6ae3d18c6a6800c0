//go:build interop && unix

package main

import (
	"image/color"
	"image/png"
	"net/http"
	"strings"
	"syscall"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/testkit"
)

func TestInteropConsoleFromFireToMask(t *testing.T) {
	s := serve(t, "sim")
	b := browse(t, s)
	b.sees("#attention-list .alarm", "Export pump")
	assert.True(t, b.has(`document.title.includes("1 ALARM")`))
	s.simulate("power-off", "1206")
	b.sees("#attention-list .failure", "Tank 2")
	b.shoot("alarm")
	s.command("ack", "1206")
	b.await(`!document.querySelector("#attention-list .failure")`)
	b.click("Acknowledge")
	b.sees("#attention-list", "Alarm, seen")
	s.shows("request: acknowledge ALARM-NOTACK (console at 127.0.0.1)", "events")

	b.click("Export pump")
	b.sees("#page", "Nothing is masked")
	b.click("Grab")
	b.await(`document.querySelector(".view img").naturalWidth === 352`)
	b.has(`document.querySelector("canvas").scrollIntoView()`)
	from, to := b.pointOf("canvas", 0.2, 0.4), b.pointOf("canvas", 0.4, 0.55)
	b.do(chromedp.DragAndDropXY(from[0], from[1], to[0], to[1]))
	b.sees("#page", "not yet saved")
	b.do(chromedp.Focus(chromedp.CSS("canvas")), chromedp.KeyEvent(strings.Repeat(kb.ArrowRight, 45)+strings.Repeat(kb.ArrowUp, 40)+kb.Enter+kb.ArrowLeft+kb.ArrowDown+kb.Enter))
	b.click("Save mask")
	b.sees("#toast", "has stored the mask")
	b.shoot("device")
	mask, err := png.Decode(strings.NewReader(s.request(http.MethodGet, "/api/v1/devices/1203/mask")))
	require.NoError(t, err)
	masked := 0
	for i := range 352 * 288 {
		if color.GrayModel.Convert(mask.At(i%352, i/352)) != (color.Gray{}) {
			masked++
		}
	}
	assert.Equal(t, color.Gray{Y: 255}, color.GrayModel.Convert(mask.At(348, 4)), "drawn by keyboard")
	assert.InDelta(t, 3000, masked, 500, "drawn by mouse")

	b.click("Journal")
	b.sees("#page", "set the mask")
	b.shoot("journal")
	for _, page := range []string{"7001", "6002", "5001"} {
		b.visit("#/device/" + page)
		b.await(`[...document.querySelectorAll(".settings input")].some(e => e.value === "$` + page + `")`)
		b.shoot(page)
	}
}

func TestInteropConsoleOfAStationInFrontOfAnotherHub(t *testing.T) {
	hubToCamera, cameraPort := testkit.Cable(t)
	hubToStation, stationPort := testkit.Cable(t)
	camera := start(t, "emulate", "camera", cameraPort)
	camera.await("is open")
	hub := serve(t, "run", hubToCamera, hubToStation)
	station := serve(t, "station", stationPort)
	station.shows("is NORMAL", "status", "1201")
	station.command("devlist", "import", tempFile(t, "list.csv", "address,name,zone,guidance,mimic\n1201,Pump,Process,Close ESV-204,Deck"))
	station.command("plans", "set", "Deck", "../../internal/plans/demo.svg")
	station.command("plans", "place", "Deck", "Pump", "0.25", "0.75")
	b := browse(t, station)
	b.click("Plans")
	camera.typeLine("fire")
	b.sees("#attention-list .calling", "Close ESV-204")
	b.sees(".marker.alarm", "Pump")
	b.await(`document.querySelector("#attention-list .still img")?.naturalWidth === 352`)
	b.shoot("station")
	b.clickIn("#attention-list .calling", "Acknowledge")
	hub.shows("is ALARM-ACK", "status", "1201")
	hub.stop(syscall.SIGTERM)
	b.sees("#attention-title", "Every status is unknown, with 1 lost alarm")
}

// twoCameras has a listed camera, and one that is only found.
const twoCameras = `cable = [{from = "6001", ports = "0-1", to = "1201, 1202"}]
	device = [{address = "1201", name = "Pump"}]`

func TestInteropConsoleKeepsTheAlarmOfABurntCamera(t *testing.T) {
	s := serve(t, "sim", tempFile(t, "site.toml", twoCameras))
	b := browse(t, s)
	b.sees("#attention-title", "All normal")
	s.simulate("fire", "1202")
	b.sees("#attention-list .alarm", "$1202")
	b.await(`document.querySelector("#attention-list .still img")?.naturalWidth === 352`)
	s.simulate("power-off", "1202")
	b.sees("#attention-list .alarm-lost", "$1202")
	b.sees("#attention-list .failure", "$1202")
	b.sees("#attention-title", "1 alarm, 1 fault")
	b.horn("alarm")
	b.clickIn("#attention-list .alarm-lost", "Camera")
	b.await(`document.querySelector(".scene img")?.naturalWidth === 352`)
	b.sees(".scene", "Grabbed at")
	b.shoot("burnt")

	b.click("Note…")
	b.shoot("note")
	b.answer("<b>crew</b> is on its way")
	b.sees("#attention-list .alarm-lost-acknowledged", "seen by console at 127.0.0.1: <b>crew</b> is on its way")
	b.horn("fault")
	b.click("Acknowledge")
	b.horn("")
	b.sees("#attention-title", "1 alarm, 1 fault")
	b.shoot("burnt-seen")

	b.click("Reset lost alarm")
	b.answer("it is out")
	b.await(`document.getElementById("attention-title").innerText === "1 fault"`)
	s.shows("it is out", "events", "--kind", "action")
	assert.Regexp(t, `reset the lost alarm \d+: it is out \(console at 127.0.0.1\)`, s.command("events"))
	b.clickIn("#attention", "Show")
	b.clickIn("#faults", "Forget")
	b.answer("")
	b.sees("#attention-title", "All normal")
	assert.Contains(t, s.request(http.MethodGet, "/api/v1/pictures"), "$1202", "the picture outlasts its record")
}

func TestInteropConsoleCallsForAnAlarmThatEndedUnseen(t *testing.T) {
	s := serve(t, "sim", tempFile(t, "site.toml", twoCameras))
	s.shows("is NORMAL", "status", "Pump")
	s.simulate("fire", "1201")
	s.shows("is ALARM-NOTACK", "status", "Pump")
	s.simulate("extinguish", "1201")
	s.command("reset-alarm", "Pump")

	b := browse(t, s)
	b.sees("#attention-title", "1 ended alarm")
	b.sees("#attention-list .alarm-ended", "Pump")
	b.horn("alarm")
	b.shoot("ended")
	s.simulate("power-off", "6001")
	b.sees("#banner", "THE HUB IS NOT ANSWERING")
	b.shoot("ended-offline")
	b.click("Acknowledge")
	b.await(`!document.querySelector("#attention-list li")`)
	s.simulate("power-on", "6001")
	b.sees("#attention-title", "All normal")
	b.horn("")
}

func TestInteropConsoleShowsNamesAsTextAndOwnsUpWhenStale(t *testing.T) {
	const name = `<script>window.ran=1</script><img src=x>`
	s := serve(t, "sim", tempFile(t, "site.toml", `cable = [{from = "6001", ports = "0", to = "1201"}]
		device = [{address = "1201", name = "`+name+`"}]`))
	b := browse(t, s)
	b.sees("#attention-title", "All normal")
	b.sees(".tile", name)
	b.shoot("calm")
	b.click("<script>")
	b.click("Light a fire")
	b.sees("#attention-list .alarm", name)
	b.click("Journal")
	b.sees("#page td", name)
	assert.False(t, b.has(`window.ran || document.querySelector("body script, img[src=x]")`))

	b.click("Network")
	b.await(`document.querySelector(".tile.normal")`)
	b.has(`new MutationObserver(() => (window.lookedNormal ||= !banner.hidden && !!document.querySelector(".tile.normal")))
		.observe(banner, {attributes: true})`)
	s.signal(syscall.SIGSTOP)
	b.sees("#banner", "THIS PAGE IS NOT LIVE")
	assert.True(t, b.has(`window.lookedNormal === false`), "the tiles change together with the banner")
	b.shoot("stale")
	s.signal(syscall.SIGCONT)
	b.sees("#attention-list .alarm", name)
}
