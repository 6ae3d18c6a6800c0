//go:build unix

package cli_test

import (
	"bytes"
	"image"
	"image/png"
	"io"
	"sync"
	"testing"

	"github.com/creack/pty"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/cli"
	"github.com/comm485/comm485/internal/testkit"
)

// onTerminal runs a command on a pty at which an answer has been typed, and returns what it shows.
func onTerminal(t *testing.T, answer string, args ...string) (screen string, code int) {
	keyboard, terminal, err := pty.Open()
	require.NoError(t, err)
	defer keyboard.Close()
	_, err = keyboard.WriteString(answer + "\n")
	require.NoError(t, err)
	var shown bytes.Buffer
	var reading sync.WaitGroup
	reading.Go(func() { _, _ = io.Copy(&shown, keyboard) })
	code = cli.Run(t.Context(), args, terminal, terminal, terminal)
	require.NoError(t, terminal.Close())
	reading.Wait()
	return shown.String(), code
}

func TestATerminalIsAskedAndAScriptIsNot(t *testing.T) {
	t.Parallel()
	url, empty := simulate(t), write(t, "empty.csv", "address,name,relay\n")
	hasList := func() bool { return hubd(t, "status", "pump", "--http", url).code == 0 }
	testkit.Await(t, "names", hasList)

	screen, code := onTerminal(t, "n", "devlist", "import", empty, "--http", url)
	assert.Regexp(t, `(?s)1 device loses its vote.*"Pump": 0x7001 relay 1 → none.*Store this list\?.*nothing was stored`, screen)
	assert.Equal(t, 1, code)
	assert.True(t, hasList())

	assert.Equal(t, "the hub has stored a list of 0 devices\n", hubd(t, "devlist", "import", empty, "--http", url).stdout)
	_, code = onTerminal(t, "y", "devlist", "undo", "--http", url)
	assert.Zero(t, code)
	assert.True(t, hasList())

	white := image.NewGray(image.Rect(0, 0, 352, 288))
	copy(white.Pix, bytes.Repeat([]byte{0xFF}, 352*216))
	var file bytes.Buffer
	require.NoError(t, png.Encode(&file, white))
	mask := write(t, "mask.png", file.String())
	screen, _ = onTerminal(t, "", "mask", "set", "pump", mask, "--http", url)
	assert.Regexp(t, `(?s)no fire in 75% of its view.*nothing was stored`, screen)
	assert.Contains(t, hubd(t, "mask", "set", "pump", mask, "--http", url).stdout, "has stored the mask, which covers 75% of its view")
	assert.Contains(t, hubd(t, "events", "--http", url).stdout, "set the mask, which covers 75% of the view")
}
