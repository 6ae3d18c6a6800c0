package cli_test

import (
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/testkit"
)

func TestADeadHubIsOneRowAndTheAlarmBehindItKeepsItsPicture(t *testing.T) {
	t.Parallel()
	url, file := simulate(t), filepath.Join(t.TempDir(), "fire.jpg")
	run := func(args ...string) outcome { return hubdWithInput(t, "", append(args, "--http", url)...) }
	happen := func(path string) {
		response, err := http.Post(strings.TrimSuffix(url, "/")+"/api/v1/devices/"+path, "", nil)
		require.NoError(t, err)
		require.NoError(t, response.Body.Close())
	}
	testkit.Await(t, "names", func() bool { return run("status", "pump").code == 0 })
	assert.Contains(t, run("alarms", "picture", "pump").stderr, `no picture is kept of an alarm of camera $1201 "Pump"`)
	happen("1201/simulate/fire")
	testkit.Await(t, "the picture", func() bool { return run("alarms", "picture", "pump", file).code == 0 })
	jpeg, err := os.ReadFile(file)
	require.NoError(t, err)
	assert.Equal(t, []byte{0xFF, 0xD8}, jpeg[:2])

	happen("6002/simulate/power-off")
	testkit.Await(t, "the cause", func() bool { return strings.Contains(run("alarms").stdout, "3 devices") })
	rows := regexp.MustCompile(`^ID.*\n.*"Pump" +alarm, lost, unacknowledged\n(\d+) .* hub \$6002 +failure of 3 devices, standing, unacknowledged\n$`)
	match := rows.FindStringSubmatch(run("alarms").stdout)
	require.NotNil(t, match, run("alarms").stdout)
	assert.Equal(t, 3, strings.Count(run("alarms", match[1]).stdout, "failure, standing"))
	assert.Equal(t, "acknowledged 3 failures caused by hub $6002\n", run("alarms", "ack", "6002", "--note", "power cut").stdout)
	assert.Regexp(t, `alarm, lost, unacknowledged\n.*3 devices, standing, acknowledged \(command.*\): power cut\n$`, run("alarms").stdout)
	assert.Equal(t, "$1203 had nothing to acknowledge\n$5001 had nothing to acknowledge\n", run("ack", "1203,5001").stdout)
}
