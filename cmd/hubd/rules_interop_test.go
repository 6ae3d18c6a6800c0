//go:build interop && unix

package main

import (
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/testkit"
)

func TestInteropPromtoolTestsTheAlertRules(t *testing.T) {
	const rulesFile = "../../packaging/hubd.rules.yml"
	output(t, "promtool", "check", "rules", "--lint-fatal", rulesFile)
	output(t, "promtool", "test", "rules", "../../packaging/testdata/rules.yml", "../../packaging/testdata/rules-daily.yml")

	// A rule on a metric or a label value that hubd does not have would stay silent for ever.
	s := serve(t, "sim")
	s.shows("is NORMAL", "status", "Separator")
	s.simulate("fire", "1201")
	s.shows("is ALARM", "status", "1201")
	s.command("stats")
	metrics := s.request(http.MethodGet, "/metrics")
	_, port := testkit.Pty(t)
	member := serve(t, "run", "--dual", "active", "--peer", testkit.FreeAddress(t), "--peer-listen", testkit.FreeAddress(t),
		"--peer-key-file", tempFile(t, "key", strings.Repeat("k", 16)), port)
	metrics += member.request(http.MethodGet, "/metrics")
	rules, err := os.ReadFile(rulesFile)
	require.NoError(t, err)
	for _, name := range regexp.MustCompile(`\bhubd_\w+`).FindAllString(string(rules), -1) {
		assert.Regexp(t, "\n"+name+"[ {]", metrics)
	}
	for _, label := range regexp.MustCompile(`(kind|condition|acknowledged)=~?"([^"]+)"`).FindAllStringSubmatch(string(rules), -1) {
		for _, value := range strings.Split(label[2], "|") {
			assert.Contains(t, metrics, label[1]+`="`+value+`"`)
		}
	}
	assert.Regexp(t, `hubd_alarm_info{address="1201",guidance=".*",name=".+",zone="Process"} 1`, metrics)
}
