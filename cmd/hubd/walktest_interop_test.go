//go:build interop && unix

package main

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

// twoZones has two cameras to test, and one elsewhere. Each has a relay of its own.
const twoZones = `cable = [{from = "6001", ports = "0-3", to = "1201, 1202, 1203, 7001"}]
	device = [
		{address = "1201", name = "Pump", zone = "<b>Process</b>", relay = "7001:1"},
		{address = "1202", name = "Compressor", zone = "<b>Process</b>", relay = "7001:2"},
		{address = "1203", name = "Tank", zone = "Tanks", relay = "7001:3"},
	]`

func TestInteropConsoleWalkTest(t *testing.T) {
	s := serve(t, "sim", tempFile(t, "site.toml", twoZones))
	s.shows("is NORMAL", "status", "Pump")
	b := browse(t, s)
	b.click("Walk test")
	b.click("Start a walk test")
	b.shoot("walk-start")
	b.answer("<b>Process</b>")
	b.sees("#page", "Running until")
	b.sees("#notices", "Walk test of <b>Process</b>: its detectors cast no votes")
	assert.False(t, b.has(`document.body.innerText.includes("All normal")`))

	s.simulate("fire", "1201")
	b.sees("#page tr", "Sees a flame")
	b.sees("#page", "1 tested, 1 untested")
	b.shoot("walk-running")
	assert.Equal(t, "no relay is energised\n", s.command("relay", "7001"))
	b.horn("")
	s.simulate("extinguish", "1201")

	s.simulate("fire", "1203")
	b.horn("alarm")
	b.click("End…")
	b.answer("")
	b.sees("#page", "Ending: light no lamp")
	assert.Regexp(t, `Pump +tested .*\n.*Compressor +untested\n.*ended at .*; 1 tested, 1 untested`, s.command("walk-test", "end"))
	b.sees("#page", "Report of the walk test of <b>Process</b>")
	assert.Equal(t, "energised: 3\n", s.command("relay", "7001"))
	assert.Equal(t, "nothing is abnormal\n", s.command("abnormal"))
	b.resize(390, 800)
	b.shoot("walk-report")
}

func TestInteropConsoleListsWhatIsAbnormal(t *testing.T) {
	s := serve(t, "sim", tempFile(t, "site.toml", twoZones))
	s.shows("is NORMAL", "status", "Pump")
	b := browse(t, s)
	b.click("Abnormal")
	b.sees("#page", "Nothing is abnormal")
	s.command("relay", "7001", "5", "on")
	b.sees("#notices", "1 forced relay")
	assert.False(t, b.has(`document.body.innerText.includes("All normal")`))
	s.command("inhibit", "Tank", "--reason", "<i>hot</i> work", "--owner", "Ann", "--until", "1s")
	b.horn("fault")
	b.sees("#attention-list", "outlasted its end: <i>hot</i> work (Ann)")
	b.sees("#page tr", "Overdue since")
	b.shoot("abnormal")

	b.click("Change…")
	b.answer("")
	b.sees("#page tr", "Until")
	b.horn("")
	s.command("inhibit", "Tank", "--until", "never")
	b.sees("#page tr", "No end")
	b.click("Release")
	b.answer("")
	b.await(`!document.getElementById("page").innerText.includes("Forced relay")`)
	b.click("Lift")
	b.sees("#attention-title", "All normal")

	b.visit("#/device/7001")
	b.click("Inhibit")
	b.sees("#question", "3 detectors can still trip them")
	b.press(`#question [name=voters]`, "")
	b.shoot("inhibit-card")
	b.answer("")
	s.shows("INHIBITED", "status", "Tank")
	b.click("Abnormal")
	b.resize(390, 800)
	b.sees("#page tr", "with $7001")
	b.shoot("abnormal-phone")
}
