//go:build interop && unix

package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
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
	b.until(script, func() bool { return b.has(script) })
}

func (b browser) until(what string, done func() bool) {
	b.t.Helper()
	defer func() {
		if b.t.Failed() {
			b.shoot("failed-" + b.t.Name())
		}
	}()
	testkit.Await(b.t, what, done)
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
	b.press(selector+" :is(a, button)", text)
}

// aim is a script that gives the middle of the first element with a selector and a text, once that can take a click. The
// page may move before the click comes, so a click that lands elsewhere is swallowed. window.hit says whether it landed.
const aim = `((e) => {
	if (!e || e.disabled || e.ariaBusy === "true") return [];
	e.scrollIntoView({block: "nearest"});
	window.hit = false;
	window.aimed?.abort();
	window.aimed = new AbortController();
	addEventListener("click", (event) => {
		window.aimed.abort();
		window.hit = e.contains(event.target);
		if (!window.hit) event.preventDefault(), event.stopPropagation();
	}, {capture: true, signal: window.aimed.signal});
	const box = e.getClientRects()[0];
	return [box.left + box.width / 2, box.top + box.height / 2];
})([...document.querySelectorAll(%q)].find((e) => e.checkVisibility() && e.innerText.includes(%q)))`

// press clicks an element with the mouse, and tries again if the page has moved it away meanwhile.
func (b browser) press(selector, text string) {
	b.t.Helper()
	b.until(fmt.Sprintf("a click on %s %q", selector, text), func() bool {
		at := evaluate[[]float64](b, fmt.Sprintf(aim, selector, text))
		if len(at) == 0 {
			return false
		}
		b.do(chromedp.MouseClickXY(at[0], at[1]))
		return b.has("window.hit")
	})
}

// pointOf gives the place on the screen that is a share of the way across an element, and a share of the way down.
func (b browser) pointOf(selector string, x, y float64) []float64 {
	b.t.Helper()
	return evaluate[[]float64](b, fmt.Sprintf(`((r) => [r.left + %v * r.width, r.top + %v * r.height])(document.querySelector(%q).getBoundingClientRect())`, x, y, selector))
}

// resize gives the page another size, and waits until it has been drawn in that.
func (b browser) resize(width, height int64) {
	b.t.Helper()
	b.do(chromedp.EmulateViewport(width, height))
	evaluate[bool](b, `new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(() => done(true))))`)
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

// fill sets a field of the open dialog.
func (b browser) fill(name, value string) {
	b.t.Helper()
	field := fmt.Sprintf(`document.querySelector("dialog[open] [name=%s]")`, name)
	b.await(field)
	b.has(fmt.Sprintf("%s.value = %q", field, value))
}

func (b browser) logIn(name, password string) {
	b.t.Helper()
	b.fill("username", name)
	b.fill("password", password)
	b.do(chromedp.Focus(chromedp.CSS("#login [name=password]")), chromedp.KeyEvent(kb.Enter))
}

// offers reports whether the page shows a link or a button with a text.
func (b browser) offers(text string) bool {
	return b.has(fmt.Sprintf("[...document.querySelectorAll('a, button')].some(e => e.checkVisibility() && e.innerText.includes(%q))", text))
}

// catchDownloads has the page put the text of a file in window.saved, in place of saving it.
func (b browser) catchDownloads() {
	b.has(`URL.createObjectURL = (blob) => { blob.text().then((text) => (window.saved = text)); return "#/"; }`)
	b.has(`HTMLAnchorElement.prototype.click = () => {}`)
}

// visit opens a page of the console, and waits until it has replaced the one before.
func (b browser) visit(page string) {
	b.t.Helper()
	evaluate[bool](b, fmt.Sprintf(`new Promise((done) => {
		if (location.hash === %q) return done(true);
		addEventListener("hashchange", () => done(true), {once: true});
		location.hash = %[1]q;
	})`, page))
}
