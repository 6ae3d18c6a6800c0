package link

import (
	"io"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/comm485/comm485/internal/testkit"
)

func TestOtherProtocolsFrameEndsWithItsWrite(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		u := newUART()
		u.settings = unix.Termios{Cflag: unix.CS8 | unix.PARENB, Ospeed: 19200}
		port, err := newFramePort("/dev/ttyTEST0", 19200, "8E1", Direction{Mode: RTS})
		require.NoError(t, err)
		conn, err := port.prepare(u, nil)
		require.NoError(t, err)
		defer conn.Close()
		assert.Empty(t, port.notes)
		_, err = conn.Write(poll[:7]) // To Comm485 this is half a frame.
		require.NoError(t, err)
		calls := u.calls()
		assert.Equal(t, []string{"0.0 rts true", "0.0 write 7", "4.0 drain", "4.0 rts false"}, calls[len(calls)-4:])
	})
}

func TestParityIsReadBack(t *testing.T) {
	for _, kept := range []uint32{0, unix.PARENB | unix.PARODD} {
		u := newUART()
		u.settings.Cflag = unix.CS8 | kept
		port, err := newFramePort("/dev/ttyTEST0", 57600, "8E1", Direction{})
		require.NoError(t, err)
		_, err = port.prepare(u, nil)
		assert.ErrorContains(t, err, "it cannot do 8E1")
	}
}

func TestPtyNeedNotKeepParity(t *testing.T) {
	near, path := testkit.Pty(t)
	conn, err := OpenSerial(path, 19200, "8E1", Direction{})
	require.NoError(t, err)
	defer conn.Close()
	sent := testkit.Hex("00 0D 0A 11 13 80 FF")
	_, err = near.Write(sent)
	require.NoError(t, err)
	got := make([]byte, len(sent))
	_, err = io.ReadFull(conn, got)
	require.NoError(t, err)
	assert.Equal(t, sent, got)
}

func TestUnknownFormatIsRefused(t *testing.T) {
	_, err := OpenSerial("/dev/ttyTEST0", 19200, "7E1", Direction{})
	assert.EqualError(t, err, `"7E1" is none of the formats [8N2 8N1 8E2 8E1 8O2 8O1]`)
}
