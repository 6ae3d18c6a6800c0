//go:build interop && unix

package main

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/plans"
)

// axeFindings is a script that lists what axe-core finds serious or critical.
const axeFindings = `axe.run(document, {resultTypes: ["violations"]}).then(({violations}) => violations
	.filter((v) => ["serious", "critical"].includes(v.impact))
	.map((v) => v.id + ": " + v.nodes.slice(0, 3).map((n) => n.target + " " + n.failureSummary).join("; ")))`

// offScreen is a script that lists the cells and controls that stick out at the side of the screen.
const offScreen = `[...document.querySelectorAll("td, button, input, select, a, dd, h2")]
	.filter((e) => e.checkVisibility() && !e.closest(".plan") && e.getBoundingClientRect().right > document.documentElement.clientWidth + 1)
	.slice(0, 3).map((e) => e.outerHTML.slice(0, 100))`

// loadAxe installs axe-core, and adds it to the page.
func (b browser) loadAxe(t *testing.T) {
	folder := t.TempDir()
	require.NoError(t, os.CopyFS(folder, os.DirFS("testdata/axe")))
	outputIn(t, folder, "npm", "install", "--no-audit", "--no-fund", "--ignore-scripts")
	b.do(chromedp.Evaluate[chromedp.Void](read(t, filepath.Join(folder, "node_modules/axe-core/axe.min.js"))))
}

// audit checks what the page shows now, at the size of a wall and of a phone.
func (b browser) audit(name string) {
	for _, size := range []struct {
		name          string
		width, height int64
	}{{"wall", 1920, 1080}, {"phone", 390, 844}} {
		b.resize(size.width, size.height)
		assert.Empty(b.t, evaluate[[]string](b, axeFindings), "%s on a %s", name, size.name)
		assert.Empty(b.t, evaluate[[]string](b, offScreen), "%s on a %s", name, size.name)
		b.shoot(size.name + "-" + name)
	}
}

// auditEveryPage audits each page of the navigation, and those of a camera and a relay card. Most pages fetch their
// content, so it first waits for a text of that. varying has those texts that depend on the state of the site.
func (b browser) auditEveryPage(state string, varying map[string]string) {
	texts := map[string]string{
		"#/": "Master hub", "#/plans": "Export pump", "#/walk-test": "No walk test is on", "#/list": "Export pump",
		"#/journal": "was placed on the plan", "#/setup": "Add an account", "#/device/7001": "Relay 1",
	}
	maps.Copy(texts, varying)
	pages := append(evaluate[[]string](b, `[...document.querySelectorAll("header nav a")].map((a) => a.hash)`), "#/device/1203", "#/device/7001")
	require.ElementsMatch(b.t, slices.Collect(maps.Keys(texts)), pages)
	for _, page := range pages {
		b.resize(1920, 1080)
		b.visit(page)
		b.sees("#page", texts[page])
		if strings.HasPrefix(page, "#/device") {
			b.await(`document.querySelector(".settings input")`)
		}
		b.audit(state + "-" + cmp.Or(strings.ReplaceAll(page[2:], "/", "-"), "network"))
	}
}

func TestInteropEveryPageOfLoggingInIsAccessible(t *testing.T) {
	b := browse(t, serveStaffed(t, "olga").server)
	b.loadAxe(t)
	b.sees("#login", "Log in to hubd")
	b.logIn("olga", "a wrong password")
	b.await(`document.querySelector("#login .problem").textContent`)
	b.audit("login")
	b.click("Use a token")
	b.sees("#login", "needs a token")
	b.audit("login-token")
	b.click("Use a name")
	b.logIn("olga", staffPassword)
	b.sees("#account", "olga")
	b.clickIn("#account", "olga")
	b.sees("#login", "Hand over")
	b.audit("account")
}

func TestInteropEveryPageIsAccessibleOnAWallAndOnAPhone(t *testing.T) {
	// The site is the demo without its events, with something abnormal of every kind.
	devices, _, _ := strings.Cut(read(t, "../../sim/demo.toml"), "[[event]]")
	s := serve(t, "sim", tempFile(t, "site.toml", devices))
	b := browse(t, s)
	b.loadAxe(t)
	b.sees("#attention-title", "All normal")
	s.command("plans", "set", "Terminal", "../../internal/plans/demo.svg")
	for _, marker := range plans.Demo().Markers {
		s.command("plans", "place", "Terminal", marker.Address.String(), fmt.Sprint(marker.X), fmt.Sprint(marker.Y))
	}
	b.auditEveryPage("calm", map[string]string{
		"#/alarms": "no alarms and no faults", "#/abnormal": "Nothing is abnormal", "#/report": "No alarm was raised", "#/device/1203": "A still from",
	})
	s.simulate("fire", "1203")
	b.await(`document.querySelector("#attention-list .still img")?.naturalWidth`)
	s.simulate("power-off", "1206")
	b.click("Plans")
	b.sees(".marker.failure", "Tank 2")
	if *screenshots != "" {
		b.resize(1440, 860)
		b.shoot("console")
	}
	s.simulate("fire", "1202")
	s.command("inhibit", "1208")
	s.command("relay", "7001", "3", "on")
	b.sees("#attention-title", "2 alarms, 1 fault")

	b.auditEveryPage("fire", map[string]string{
		"#/alarms": "Tank 2", "#/abnormal": "Forced relay", "#/report": "2 alarms from 2 devices", "#/device/1203": "Grabbed at",
	})
	b.inView("#page h2", "Status") // It comes before the card's many settings.
	assert.True(t, b.has(`[...document.querySelectorAll("#attention .guidance")].every((e) => e.scrollHeight <= e.clientHeight)`),
		"a phone shows a line of guidance whole")
	b.resize(1920, 1080)
	b.click("Acknowledge these 2 alarms")
	b.audit("question")
}

func TestInteropAnEngineerUploadsAnInertPlanAndArrangesIt(t *testing.T) {
	var fetched atomic.Int32
	elsewhere := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { fetched.Add(1) }))
	defer elsewhere.Close()
	drawing := tempFile(t, "deck.svg", `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 400 200" onload="localStorage.ran = 1">
		<script>localStorage.ran = 1</script><style>@import url(`+elsewhere.URL+`/a.css);</style>
		<image href="`+elsewhere.URL+`/b.png" width="9" height="9"/><rect x="20" y="20" width="360" height="160" fill="#789"/></svg>`)
	s := serve(t, "sim", tempFile(t, "site.toml", `cable = [{from = "6001", ports = "0-1", to = "1201, 1202"}]
		device = [{address = "1201", name = "Pump", mimic = "Deck <b>1/2"}, {address = "1202", name = "Tank", mimic = "Deck <b>1/2"}]`))
	b := browse(t, s)
	b.click("Plans")
	b.sees("#page", "Deck <b>1/2 has no image yet")
	b.do(chromedp.SetUploadFiles(chromedp.CSS("#page input[type=file]"), []string{drawing}))
	b.sees("#toast", "left out: links, script, styles that fetch or move")
	b.await(`document.querySelector(".sheet").style.getPropertyValue("--ratio")`)

	drag := func(selector string, x, y float64) {
		b.sees(selector, "Pump")
		b.has(fmt.Sprintf(`document.querySelector(%q).scrollIntoView({block: "nearest"})`, selector))
		from, to := b.pointOf(selector, 0.5, 0.5), b.pointOf(".sheet", x, y)
		b.do(chromedp.DragAndDropXY(from[0], from[1], to[0], to[1]))
	}
	drag("button.tile", 0.75, 0.8)
	b.sees("#page", "1 device not on the plan")
	drag("button.marker", 0.25, 0.5)
	s.shows(`"x": 0.2`, "plans", "--json")
	b.clickIn("#page", "Tank")
	b.sees("button.marker", "Tank")
	b.do(chromedp.Focus(chromedp.CSS("button.marker:last-child")), chromedp.KeyEvent(strings.Repeat(kb.ArrowRight, 10)))
	s.shows(`"x": 0.6,`, "plans", "--json")
	b.shoot("arranging")
	b.click("Done")
	s.simulate("fire", "1201")
	b.sees("a.marker.alarm", "Pump")
	b.until("the marker to be where it was put", func() bool {
		want, got := b.pointOf(".sheet", 0.25, 0.5), b.pointOf(".marker.alarm", 0.5, 0.5)
		return math.Hypot(want[0]-got[0], want[1]-got[1]) <= 3
	})
	assert.Contains(t, s.command("events"), `was placed on the plan "Deck <b>1/2"`)
	assert.False(t, b.has("localStorage.ran"))
	assert.Zero(t, fetched.Load())
}
