//go:build interop && unix

package main

import (
	"context"
	"flag"
	"fmt"
	"image/color"
	"image/png"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/testkit"
)

var screenshots = flag.String("screenshots", "", "save a picture of each page in this folder")

// browser is a tab of headless Chromium.
type browser struct {
	t testing.TB
	// tab is the context of chromedp.
	tab context.Context
	do  func(...chromedp.Action[chromedp.Void])
	has func(script string) bool
	// shoot saves a screenshot, if they are asked for.
	shoot func(name string)
}

func browse(t testing.TB, s server) browser {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath("chromium"), chromedp.WindowSize(1280, 900),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), chromedp.Flag("no-sandbox", os.Geteuid() == 0))
	allocator, stop := chromedp.NewExecAllocator(t.Context(), options...)
	t.Cleanup(stop)
	tab, closeTab := chromedp.NewContext(allocator)
	t.Cleanup(closeTab)
	b := browser{t: t, tab: tab}
	b.do = func(steps ...chromedp.Action[chromedp.Void]) { require.NoError(t, chromedp.Do(tab, steps...)) }
	b.has = func(script string) bool {
		holds, err := chromedp.Run(tab, chromedp.Evaluate[bool]("!!("+script+")"))
		require.NoError(t, err)
		return holds
	}
	b.shoot = func(name string) {
		if *screenshots != "" {
			picture, err := chromedp.Run(tab, chromedp.CaptureScreenshot())
			require.NoError(t, err)
			require.NoError(t, os.WriteFile(filepath.Join(*screenshots, name+".png"), picture, 0o600))
		}
	}
	b.do(chromedp.Navigate("http://" + s.address))
	return b
}

func (b browser) await(script string) {
	b.t.Helper()
	defer func() {
		if b.t.Failed() {
			b.shoot("failed-" + b.t.Name())
		}
	}()
	testkit.Await(b.t, script, func() bool { return b.has(script) })
}

func (b browser) sees(selector, text string) {
	b.t.Helper()
	b.await(fmt.Sprintf("[...document.querySelectorAll(%q)].some(e => e.checkVisibility() && e.innerText.includes(%q))", selector, text))
}

// click presses the first link or button that has a text. A button that has just appeared may not take a click yet.
func (b browser) click(text string) {
	b.t.Helper()
	b.clickIn("body", text)
}

func (b browser) clickIn(selector, text string) {
	b.t.Helper()
	target := fmt.Sprintf("[...document.querySelectorAll(%q)].find(e => e.checkVisibility() && e.innerText.includes(%q))", selector+" :is(a, button)", text)
	b.await("((e) => e && !e.disabled)(" + target + ")")
	b.do(chromedp.Click(chromedp.JSPath(target)))
}

// evaluate returns the value of a script, or of its promise.
func evaluate[T any](b browser, script string) T {
	b.t.Helper()
	value, err := chromedp.Run(b.tab, chromedp.Evaluate[T](script, chromedp.EvalAwaitPromise))
	require.NoError(b.t, err)
	return value
}

// inView waits until an element with a text is wholly on the screen, with nothing over its middle.
func (b browser) inView(selector, text string) {
	b.t.Helper()
	b.await(fmt.Sprintf(`[...document.querySelectorAll(%q)].some((e) => {
		const box = e.getBoundingClientRect(), top = document.elementFromPoint(box.left + box.width / 2, box.top + box.height / 2);
		return e.innerText.includes(%q) && box.top >= 0 && box.bottom <= innerHeight && box.right <= innerWidth && e.contains(top);
	})`, selector, text))
}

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
	assert.Contains(t, s.command("events"), "request: acknowledge ALARM-NOTACK (console at 127.0.0.1)")

	b.click("Export pump")
	b.sees("#page", "Nothing is masked")
	b.click("Grab")
	b.await(`document.querySelector(".view img").naturalWidth === 352`)
	b.has(`document.querySelector("canvas").scrollIntoView()`)
	b.do(chromedp.DragAndDropXY(200, 450, 300, 520))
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
	assert.InDelta(t, 3000, masked, 2500, "drawn by mouse")

	b.click("Journal")
	b.sees("#page", "set the mask")
	b.shoot("journal")
	for _, page := range []string{"7001", "6002", "5001"} {
		b.do(chromedp.Evaluate[chromedp.Void](`void (location.hash = "#/device/` + page + `")`))
		b.await(`[...document.querySelectorAll(".settings input")].some(e => e.value === "$` + page + `")`)
		b.shoot(page)
	}
}

// twoCameras has a listed camera, and one that is only found.
const twoCameras = `cable = [{from = "6001", ports = "0-1", to = "1201, 1202"}]
	device = [{address = "1201", name = "Pump"}]`

// horn waits for the sound that the page makes: "alarm", "fault" or none.
func (b browser) horn(level string) {
	b.t.Helper()
	b.await(fmt.Sprintf(`document.getElementById("sound").dataset.level === %q`, level))
}

// answer fills in the open dialog, and agrees.
func (b browser) answer(note string) {
	b.t.Helper()
	b.await(`document.getElementById("question")?.open`)
	b.do(chromedp.KeyEvent(note + kb.Enter))
}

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
	b.sees("#page", name)
	assert.False(t, b.has(`window.ran || document.querySelector("body script, img[src=x]")`))

	b.click("Network")
	s.signal(syscall.SIGSTOP)
	b.sees("#banner", "THIS PAGE IS NOT LIVE")
	assert.False(t, b.has(`document.querySelector(".tile.normal")`))
	b.shoot("stale")
	s.signal(syscall.SIGCONT)
	b.sees("#attention-list .alarm", name)
}
