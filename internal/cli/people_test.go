package cli_test

import (
	"net/http"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/testkit"
)

func TestLoginGivesCommandsANameAndARole(t *testing.T) {
	home := t.TempDir()
	for _, variable := range []string{"HOME", "XDG_CONFIG_HOME", "AppData"} {
		t.Setenv(variable, home)
	}
	token := write(t, "token", "operator-0123456789")
	url := simulate(t, "--token-file", token)
	run := func(input, line string) outcome {
		return hubdWithInput(t, input, append(strings.Fields(line), "--http", url)...)
	}

	assert.Equal(t, "added the operator olga\n", run("correct horse\n", "account add olga --role operator --token-file "+token).stdout)
	assert.Contains(t, run("", "status").stderr, "needs a token or a login")
	assert.Contains(t, run("", "login olga").stderr, "stdin has no line with the password")
	assert.Equal(t, "logged in as the operator olga\n", run("\uFEFFcorrect horse\r\n", "login olga").stdout)
	testkit.Await(t, "the hub", func() bool { return run("", "inhibit 1201").code == 0 })
	assert.Contains(t, run("", "events --since 1h --device 1201-1203 --csv").stdout, ",olga at 127.0.0.1,")
	assert.Contains(t, run("", "events --since 1h").stdout, "logged in as operator (olga at 127.0.0.1)")
	assert.Contains(t, run("", "report --since yesterday").stdout, "0 alarms from 0 devices")
	assert.Equal(t, 2, run("", "events --since soon").code)
	assert.Contains(t, run("", "settings set 1201 threshold=240").stderr, "it needs an engineer")
	assert.Equal(t, "olga has logged out\n", run("", "logout").stdout)
	assert.Equal(t, 1, run("", "status").code)
}

func TestBackupKeepsADeadCameraForItsReplacement(t *testing.T) {
	t.Parallel()
	url, folder := simulate(t), t.TempDir()
	run := func(input, line string) outcome {
		return hubdWithInput(t, input, append(strings.Fields(strings.ReplaceAll(line, "@", folder+"/")), "--http", url)...)
	}
	testkit.Await(t, "the hub", func() bool { return run("", "settings set 1203 threshold=240").code == 0 })
	testkit.Await(t, "a whole backup", func() bool { return run("", "backup @site.zip").code == 0 })
	if info, err := os.Stat(filepath.Join(folder, "site.zip")); assert.NoError(t, err) && runtime.GOOS != "windows" {
		assert.EqualValues(t, 0o600, info.Mode().Perm())
	}
	response, err := http.Post(url+"api/v1/devices/1203/simulate/power-off", "", nil)
	require.NoError(t, err)
	require.NoError(t, response.Body.Close())
	testkit.Await(t, "the failure", func() bool { return strings.Contains(run("", "status 1203").stdout, "FAILURE") })

	fresh := run("", "backup @new.zip")
	assert.Equal(t, 1, fresh.code)
	assert.Contains(t, fresh.stdout, "missing: camera $1203: ")
	again := run("", "backup @site.zip")
	assert.Zero(t, again.code)
	assert.Contains(t, again.stdout, "note: camera $1203 is as it was at ")

	refused := run("n\n", "restore @site.zip pump --from 1203")
	assert.Contains(t, refused.stderr, `camera $1201 "Pump": threshold from 250 to 240`)
	assert.Contains(t, refused.stderr, "nothing was restored")
	assert.Equal(t, "restored 1 item; 0 already as in the backup\n", run("y\n", "restore @site.zip pump --from 1203").stdout)
	assert.Contains(t, run("", "settings get pump threshold").stdout, "240")
	assert.Contains(t, run("", "backup "+write(t, "notes.txt", "mine")).stderr, "it is left alone")
}
