//go:build interop && unix

package main

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/internal/testkit"
)

const staffPassword, staffToken = "correct horse", "operator-0123456789"

// staffed is a simulation that needs a login, with any of the viewer vic, the operator olga and the engineer ed.
type staffed struct {
	server
	args      []string
	tokenFile string
}

func serveStaffed(t *testing.T, names ...string) *staffed {
	s := &staffed{tokenFile: tempFile(t, "token", staffToken)}
	s.args = []string{"sim", tempFile(t, "site.toml", twoCameras), "--state-dir", t.TempDir(), "--token-file", s.tokenFile}
	s.server = serve(t, s.args...)
	for _, name := range names {
		role := map[string]string{"vic": "viewer", "olga": "operator", "ed": "engineer"}[name]
		add := exec.Command(binary, "account", "add", name, "--role", role, "--http", s.address, "--token-file", s.tokenFile)
		add.Stdin = strings.NewReader(staffPassword + "\n")
		outputOf(t, add)
	}
	return s
}

func (s *staffed) withToken(args ...string) {
	s.command(append(args, "--token-file", s.tokenFile)...)
}

func TestInteropConsoleForAViewerOnAWall(t *testing.T) {
	s := serveStaffed(t, "vic")
	b := browse(t, s.server)
	b.sees("#login", "Log in to hubd")
	b.shoot("login")
	b.press("#login [name=wall]", "")
	b.logIn("vic", staffPassword)
	b.sees("#attention-title", "All normal")
	b.sees("#account", "vic")
	b.visit("#/device/1201")
	b.sees(".settings", "Threshold")
	assert.False(t, b.offers("Inhibit") || b.offers("Set-up") || b.offers("Light a fire"))
	assert.True(t, b.has(`document.querySelector("[name=threshold]").disabled`))

	s.kill()
	b.sees("#banner", "NOT LIVE")
	s.process = start(t, append(s.args, "--http", s.address)...)
	b.sees("#attention-title", "All normal")
	assert.False(t, b.has(`document.getElementById("login").open`), "the login outlasts a SIGKILL")
	b.has(`fetch("api/v1/devices/1201/simulate/fire", {method: "POST", headers: {Authorization: "Bearer ` + staffToken + `"}})`)
	b.sees("#attention-list .alarm", "Pump")
	b.horn("alarm")
	assert.False(t, b.offers("Acknowledge"))

	s.withToken("account", "logout", "vic")
	b.sees("#login", "shows no alarms")
	b.click("Use a token")
	b.fill("token", staffToken)
	b.click("Connect")
	b.sees("nav", "Set-up")
}

func TestInteropConsoleForAnOperator(t *testing.T) {
	s := serveStaffed(t, "olga", "ed")
	b := browse(t, s.server)
	b.logIn("olga", staffPassword)
	b.sees("#attention-title", "All normal")
	b.visit("#/device/1201")
	b.sees(".settings", "Threshold")
	assert.True(t, b.offers("Inhibit"))
	assert.False(t, b.offers("Set-up") || b.offers("Restart") || b.offers("Save settings") || b.offers("Save mask"))
	assert.True(t, b.has(`document.querySelector("[name=threshold]").disabled`))
	b.click("Light a fire")
	b.horn("alarm")

	// The next shift cannot remember a password, and runs into the limit.
	b.press("#account button", "")
	b.shoot("account")
	b.click("Hand over")
	testkit.Await(t, "the limit", func() bool {
		b.logIn("olga", "not the password")
		b.sees("#login .problem", "wrong")
		return b.has(`document.querySelector("#login .problem").innerText.includes("Too many wrong passwords")`)
	})
	b.click("Cancel")
	b.click("Acknowledge")
	b.horn("")
	s.shows("request: acknowledge ALARM-NOTACK (olga at 127.0.0.1)", "events", "--token-file", s.tokenFile)

	b.click("Report")
	b.sees("#page", "1 alarm from 1 device")
	b.shoot("report")
	b.click("Journal")
	b.sees("#page", "olga at 127.0.0.1")
	b.catchDownloads()
	b.click("Save as CSV")
	b.await(`window.saved?.includes(",olga at 127.0.0.1,request: acknowledge")`)
	b.resize(390, 800)
	b.await(`[...document.querySelectorAll("#page td, #page select")].every(e => e.getBoundingClientRect().right <= 390)`)
	b.shoot("journal-phone")
	b.resize(1280, 900)

	b.press("#account button", "")
	b.click("Hand over")
	b.logIn("ed", staffPassword)
	b.sees("nav", "Set-up")
	s.shows("logged out (olga at 127.0.0.1)", "events", "--token-file", s.tokenFile)
}

func TestInteropConsoleForAnEngineer(t *testing.T) {
	s := serveStaffed(t, "ed")
	b := browse(t, s.server)
	b.logIn("ed", staffPassword)
	b.sees("#attention-title", "All normal")
	b.visit("#/device/1201")
	b.await(`document.querySelector("[name=threshold]")?.disabled === false`)
	b.do(chromedp.Focus(chromedp.CSS("[name=threshold]")), chromedp.Evaluate[chromedp.Void]("document.activeElement.select()"), chromedp.KeyEvent("240"+kb.Enter))
	b.sees("#toast", "has stored its settings")
	s.shows("change threshold from 250 to 240 (ed at 127.0.0.1)", "events", "--token-file", s.tokenFile)

	b.click("Set-up")
	b.click("Add an account")
	b.fill("username", "Zoë O'Neil")
	b.fill("password", staffPassword)
	b.fill("again", staffPassword)
	b.press("#question .primary", "")
	b.sees("#page td", "Zoë O'Neil")

	file := filepath.Join(t.TempDir(), "site.zip")
	s.withToken("backup", file)
	s.withToken("settings", "set", "1201", "threshold=200")
	b.do(chromedp.SetUploadFiles(chromedp.CSS("[name=backup]"), []string{file}))
	b.click("Compare")
	b.sees("#page", "threshold from 200 to 240")
	b.shoot("setup")
	b.click("Restore this")
	b.sees("#page", "1 item restored")
	s.shows("change threshold from 200 to 240 (ed at 127.0.0.1)", "events", "--token-file", s.tokenFile)
	b.catchDownloads()
	b.click("Make a backup")
	b.await(`window.saved?.startsWith("PK")`)
	b.sees("#page", "3 of 3 devices were read")

	b.press("#account button", "")
	b.click("Log out")
	b.logIn("zoë o'neil", staffPassword)
	b.sees("#page", "Only an engineer may use this page")
}
