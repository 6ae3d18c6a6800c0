package cli_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/cli"
	"github.com/comm485/comm485/internal/testkit"
)

type outcome struct {
	code           int
	stdout, stderr string
}

func hubd(t *testing.T, args ...string) outcome { return hubdWithInput(t, "", args...) }

func hubdWithInput(t *testing.T, input string, args ...string) outcome {
	var stdout, stderr testkit.Log
	code := cli.Run(t.Context(), args, strings.NewReader(input), &stdout, &stderr)
	return outcome{code, stdout.String(), stderr.String()}
}

func write(t *testing.T, name, content string) string {
	path := filepath.Join(t.TempDir(), name)
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func TestDemoPrintsTheSameBytesForASeed(t *testing.T) {
	run := hubd(t, "sim", "--for", "60s", "--seed", "7")
	require.Zero(t, run.code)
	testkit.Transcript(t, "testdata/demo.txt", run.stdout)
	assert.NotEqual(t, run, hubd(t, "sim", "--for", "60s", "--seed", "8"))
}

func TestMistakeGetsOneClearLine(t *testing.T) {
	t.Setenv("STATE_DIRECTORY", t.TempDir())
	missing := filepath.Join(t.TempDir(), "missing")
	key := filepath.Join(t.TempDir(), "key")
	require.Zero(t, hubd(t, "peer-key", key).code)
	member := func(key string) []string {
		return []string{"run", "--dual", "active", "--peer", "127.0.0.1:1", "--peer-listen", "127.0.0.1:8486", "--peer-key-file", key}
	}
	for _, c := range []struct {
		args []string
		code int
		want string
	}{
		{[]string{"rnu"}, 2, `did you mean "run"?`},
		{[]string{"run"}, 2, "name at least one port"},
		{[]string{"run", missing}, 1, missing},
		{[]string{"run", missing, missing}, 2, "is already port 0"},
		{[]string{"run", "--address", "1201", missing}, 2, "$1201 is not a hub address"},
		{[]string{"run", "--address", "hub", missing}, 2, "is not an address"},
		{[]string{"run", "--baud", "5", missing}, 2, "out of range"},
		{[]string{"run", "--allow", "127.0.0.1", missing}, 2, "--allow is for listen://"},
		{[]string{"run", "-c", write(t, "c.toml", "pol_interval = '1s'")}, 1, `line 1: unknown key "pol_interval"; did you mean "poll_interval"?`},
		{[]string{"run", "--dual", "spare", missing}, 2, "is not a default role"},
		{[]string{"run", "--peer", "b", missing}, 2, "needs its default role"},
		{append(member(key), "tcp://127.0.0.1:1"), 2, "at least one serial line"},
		{append(member(key), "--http", "8486", missing), 2, "the pair's link and HTTP cannot both listen"},
		{append(member(key), "--http", "off", missing), 1, missing},
		{append(member(missing), missing), 1, "there is no key file"},
		{append(member(write(t, "key", "short")), missing), 1, "too short"},
		{[]string{"check", write(t, "c.toml", "dual = 'active'\npeer = 'b'")}, 1, "needs the key that both share"},
		{[]string{"peer-key", key}, 1, "exists"},
		{[]string{"switchover", "--peer", "127.0.0.1:1"}, 2, "needs --peer-key-file"},
		{[]string{"switchover", "--peer", testkit.FreeAddress(t), "--peer-key-file", key}, 1, "cannot reach the member"},
		{[]string{"emulate", "camera", "--address", "6001", missing}, 2, "not a camera address"},
		{[]string{"sim", missing + "\n\x1b[2J"}, 1, `missing\n\x1b[2J`},
		{[]string{"sim", "--for", "60"}, 2, "is not a time"},
	} {
		run := hubd(t, c.args...)
		assert.Equal(t, c.code, run.code, c.args)
		assert.Contains(t, run.stderr, c.want)
		assert.Equal(t, 1, strings.Count(run.stderr, "\n"), run.stderr)
		assert.Empty(t, run.stdout)
	}
}
