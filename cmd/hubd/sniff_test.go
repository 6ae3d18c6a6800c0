//go:build unix

package main

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
)

func TestSnifferDecodesAndNeverSends(t *testing.T) {
	t.Parallel()
	line, port := testkit.Pty(t)
	capture := filepath.Join(t.TempDir(), "line.pcapng")
	sniffer := start(t, "sniff", "-w", capture, port)
	sniffer.await("is open")
	_, err := line.Write(append(testkit.Wire(testkit.Healthy, 0, 0x6001, messages.RUThere), 0xFF))
	require.NoError(t, err)
	sniffer.await("RU_THERE")
	sniffer.await("ERROR 1 stray bytes")
	sniffer.stop(syscall.SIGINT)
	assert.Contains(t, output(t, binary, "decode", capture), "frames: 1, errors: 1")

	require.NoError(t, line.SetReadDeadline(time.Now().Add(10*time.Millisecond)))
	_, err = line.Read(make([]byte, 1))
	require.ErrorIs(t, err, os.ErrDeadlineExceeded)
}
