package sim_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/sim"
)

func TestBadSiteNamesTheCause(t *testing.T) {
	const cable = "[[cable]]\nfrom='6001'\nports='0'\nto='1201'\n"
	for site, want := range map[string]string{
		"":                       "no [[cable]] comes from the master hub",
		"version = 2":            "the file has version 2",
		"[[cabel]]":              `unknown key "cabel"; did you mean "cable"?`,
		"[[cable]]\nfrom='6001'": `cable 1: it needs "from", "ports" and "to"`,
		"[[cable]]\nfrom='1201'\nports='0'\nto='1202'":          "$1201 is not a hub address",
		"[[cable]]\nfrom='6001'\nports='0-1'\nto='1201-1203'":   "3 devices cannot be shared evenly among 2 ports",
		"[[cable]]\nfrom='6001'\nports='0'\nto='1203-1201'":     "runs backwards",
		"[[cable]]\nfrom='6001'\nports='0'\nto='1001-FFFF'":     "the limit is 16384",
		"[[cable]]\nfrom='6001'\nports='0-1'\nto='3001, 3001'":  "more cables than it has ports",
		cable + "[[event]]\nat='1s'\ndo='burn'\ndevice='1201'":  `event 1: "burn" is not an action`,
		cable + "[[event]]\nat='1s'\ndo='fire'\ndevice='1202'":  "there is no camera $1202",
		cable + "[[event]]\nat='1s'\ndo='fire'\ndevice='6001'":  "fire does not apply to hub $6001",
		cable + "[[event]]\nat='1s'\ndo='ack'\ndevice='1201'":   "ack needs a display",
		cable + "[[event]]\nat=5\ndo='fire'\ndevice='1201'":     "is not a time",
		cable + "[[event]]\nat='1s'\ndo='noise'\ndevice='1201'": `needs a "rate"`,
		cable + "[[strict]]":                                              `strict 1: it needs a "device"`,
		cable + "[[strict]]\ndevice='1202'":                               "camera $1202 is on no cable",
		cable + "[[strict]]\ndevice='1201'\noptions.flash_tme='1s'":       `did you mean "flash-time"?`,
		cable + "[[strict]]\ndevice='1201'\noptions.flash-time=5":         `flash-time cannot be "5": use a time`,
		cable + "[[strict]]\ndevice='1201'\noptions.pads-lists=2":         "use true or false",
		"watchdog_relay='7001:1'\n" + cable + "[[strict]]\ndevice='6001'": "a strict master names no watchdog relay",
	} {
		_, err := sim.ReadSite(strings.NewReader(site))
		assert.ErrorContains(t, err, want, site)
	}
}
