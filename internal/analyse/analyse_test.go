package analyse_test

import (
	"bytes"
	"context"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/analyse"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/link"
	"github.com/comm485/comm485/messages"
)

const poll, pollLine = "02 05 01 12 01 60 01 00 10 03 b9 d7", "$6001 > $1201 [ready|active] STATUS_REQUEST"

func decode(input []byte) (lines []string, err error) {
	var e analyse.Explainer
	err = analyse.Read(bytes.NewReader(input), &analyse.Splitter{Timings: []bus.Timing{{}}, Take: func(p analyse.Piece) {
		lines = append(lines, e.Explain(p).String())
	}})
	return append(lines, e.Summary()...), err
}

func TestHexInEveryUsualForm(t *testing.T) {
	for _, input := range []string{
		poll, string(testkit.Hex(poll)), strings.ToUpper(strings.ReplaceAll(poll, " ", "")), strings.ReplaceAll(poll, " ", ":"),
		"{0x" + strings.ReplaceAll(poll, " ", ", 0x") + "}", "\uFEFF" + strings.ReplaceAll(poll, " ", "\r\n"),
		"00000000: 0205 0112 0160 0100 1003 b9d7            .....`......\n",
		"00000000  02 05 01 12 01 60 01 00  10 03 b9 d7              |.....`......|\n0000000c\n",
	} {
		lines, err := decode([]byte(input))
		require.NoError(t, err, input)
		assert.Equal(t, []string{pollLine, "frames: 1, errors: 0"}, lines, input)
	}
	_, err := decode([]byte("02 05\n01 1g"))
	require.ErrorContains(t, err, `line 2: "1g"`)
}

func TestErrorsAreToldApart(t *testing.T) {
	lines, err := decode([]byte("ff 00 02 05 01 12" + poll + "02 05 01 12 01 60 01 00 10 03 b9 00"))
	require.NoError(t, err)
	require.Len(t, lines, 5)
	assert.Equal(t, []string{"ERROR 2 stray bytes: ff00", "ERROR a frame cut short: 02050112", pollLine}, lines[:3])
	assert.Contains(t, lines[3], "CRC")
	assert.Equal(t, "frames: 1, errors: 3", lines[4])
}

func TestAnotherCRCIsNamed(t *testing.T) {
	// The body is "123456789", whose CRC-16/CCITT-FALSE is 0x29B1.
	lines, err := decode([]byte("02 05 313233343536373839 10 03 b1 29"))
	require.NoError(t, err)
	assert.Contains(t, lines[len(lines)-1], "CCITT-FALSE over the body alone, low byte first")
}

func TestCaptureKeepsFramesAndTurnarounds(t *testing.T) {
	path, timings := filepath.Join(t.TempDir(), "line.pcapng"), []bus.Timing{{}}
	require.NoError(t, os.WriteFile(path, []byte("earlier"), 0o600))
	capture := analyse.NewCapture(path, []string{"a port"})
	require.NoError(t, capture.Open())
	assert.FileExists(t, path+".1")

	recorder, began := analyse.NewRecorder(timings), time.Now()
	reply := testkit.Wire(testkit.Healthy, 0x6001, 0x1201, messages.StatusReply)
	recorder.Tap(link.Traffic{Sent: true, At: began, Data: testkit.Hex(poll)})
	recorder.Tap(link.Traffic{At: began.Add(7*time.Millisecond + time.Duration(12+len(reply))*timings[0].ByteTime()), Data: reply})
	done, cancel := context.WithCancel(t.Context())
	cancel()
	recorder.Run(done, capture, nil, func(err error) { t.Error(err) })

	file, err := os.ReadFile(path)
	require.NoError(t, err)
	lines, err := decode(file)
	require.NoError(t, err)
	assert.Equal(t, []string{pollLine, "$1201 > $6001 [ready|active] STATUS  (turnaround 7.0 ms)", "frames: 2, errors: 0, turnaround: 7.0 to 7.0 ms"}, lines)
	lines, err = decode(file[:len(file)-20])
	require.ErrorContains(t, err, "cut short")
	assert.Equal(t, pollLine, lines[0])
}

func TestPresenceIsNamed(t *testing.T) {
	lines, err := decode(testkit.Wire(testkit.Healthy, 0x6001, 0x6001, messages.Ack{Of: 0x8002, Info: 0x8123}))
	require.NoError(t, err)
	assert.Equal(t, "$6001 > $6001 [ready|active] PRESENCE member=0x8123", lines[0])
}
