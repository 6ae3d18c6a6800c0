package cli_test

import (
	"context"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"image"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/cli"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/internal/testkit/livesite"
)

// simulate runs hubd sim until the test ends, and returns the console's URL.
func simulate(t *testing.T, args ...string) string {
	var log testkit.Log
	ctx, stop := context.WithCancel(t.Context())
	code := make(chan int)
	args = append([]string{"sim", write(t, "site.toml", livesite.Small), "--http", "127.0.0.1:0"}, args...)
	go func() { code <- cli.Run(ctx, args, strings.NewReader(""), &log, &log) }()
	t.Cleanup(func() {
		stop()
		assert.Zero(t, <-code)
	})
	return log.Await(t, "The console is at ")
}

func TestEveryCommandAgainstASimulation(t *testing.T) {
	t.Parallel()
	url, folder := simulate(t), t.TempDir()
	run := func(input, line string) outcome {
		return hubdWithInput(t, input, append(strings.Fields(strings.ReplaceAll(line, "@", folder+"/")), "--http", url)...)
	}
	testkit.Await(t, "names", func() bool { return run("", "status pump").code == 0 })
	var story strings.Builder
	for _, line := range []string{
		"status", "status nobody", "ack --all", "inhibit pump", "inhibit --off 1201", "reset-alarm 1201 7001", "info 5001",
		"settings set pump threshold=240", "settings get 1201 threshold", "settings 1201 threshold=0", "warnings",
		"grab pump @a.jpg", "grab pump --thresholded @a.png", "mask set pump @a.png", "mask get pump @mask.png", "mask clear pump",
		"video 1202", "video 5001 7 2", "video 1201 off", "relay 7001 3 on", "ping 1201 --from-hub",
		"devlist compare", "devlist export --found @list.csv", "devlist import @list.csv", "devlist compare", "devlist export",
		"devlist undo --dry-run", "devlist undo", "ack pum", "settings 1201-1202 threshold", "mask clear 1201-1202", "connect 1209-120A",
		"firmware @site 1201", "firmware @list.csv 1201 1202", "connect 1209", "reset 1203",
	} {
		r := run("", line)
		story.WriteString("$ hubd " + line + "\n" + r.stdout + r.stderr + strings.Repeat("(failed)\n", r.code))
	}
	testkit.Transcript(t, "testdata/commands.txt", strings.NewReplacer(folder+string(filepath.Separator), "@", "\r", "").Replace(story.String()))

	assert.Equal(t, "camera $1201  updated\n", run("yes\n", "firmware @list.csv 1201").stdout)
	assert.Contains(t, run("", "events --kind action --search threshold").stdout, "change threshold from 250 to 240 (command by ")
	for _, line := range []string{"status", "events", "stats", "ping 1201 -n 1", "info 1201", "warnings", "devlist export", "relay 7001", "ack --all"} {
		assert.True(t, json.Valid([]byte(run("", line+" --json").stdout)), line)
	}
	for name, want := range map[string]string{"a.jpg": "jpeg", "a.png": "png", "mask.png": "png"} {
		data, err := os.ReadFile(filepath.Join(folder, name))
		require.NoError(t, err)
		size, format, err := image.DecodeConfig(strings.NewReader(string(data)))
		require.NoError(t, err)
		assert.Equal(t, want, format)
		assert.Equal(t, 352, size.Width)
	}
	assert.Contains(t, hubd(t, "__complete", "ack", "--http", url, "pu").stdout, "Pump\n")
}

func TestTokensOverTLS(t *testing.T) {
	t.Parallel()
	donor := httptest.NewTLSServer(nil) // it is started only for its certificate, which is valid for 127.0.0.1
	donor.Close()
	key, err := x509.MarshalPKCS8PrivateKey(donor.TLS.Certificates[0].PrivateKey)
	require.NoError(t, err)
	cert := write(t, "cert", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: donor.Certificate().Raw})))
	operator, reader := write(t, "token", "operator-0123456789\r\n"), write(t, "token", "reader-0123456789")
	url := simulate(t, "--token-file", operator, "--read-token-file", reader, "--tls-cert", cert,
		"--tls-key", write(t, "key", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}))))
	testkit.Await(t, "the hub", func() bool {
		return hubd(t, "ack", "--all", "--http", url, "--ca-file", cert, "--token-file", operator).code == 0
	})
	assert.Contains(t, hubd(t, "ack", "--all", "--http", url, "--ca-file", cert, "--token-file", reader).stderr, "may only read")
	assert.Contains(t, hubd(t, "status", "--http", url, "--ca-file", cert).stderr, "needs a token")
	assert.Contains(t, hubd(t, "status", "--http", url, "--token-file", reader).stderr, "unknown authority; give --ca-file")
	assert.Contains(t, hubd(t, "check", write(t, "c.toml", "http.listen = ':8485'")).stderr, "needs a token")
}

func TestEveryExampleIsValid(t *testing.T) {
	for file, want := range map[string]string{"hubd.toml": "configuration", "devices.csv": "list of 7", "sites/platform.toml": "site"} {
		assert.Contains(t, hubd(t, "check", "../../examples/"+file).stdout, "is a valid "+want)
	}
}
