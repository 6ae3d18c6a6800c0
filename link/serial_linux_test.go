package link_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/link"
)

func TestSerialPortIsRaw8N2At57600(t *testing.T) {
	near, path := testkit.Pty(t)
	drive(t, &echoNode{}, newLine(t, path, link.Options{})).Await(t, "is open")
	requireEcho(t, near)
	settings, err := unix.IoctlGetTermios(int(near.Fd()), unix.TCGETS)
	require.NoError(t, err)
	assert.Equal(t, uint32(unix.B57600|unix.CS8|unix.CSTOPB), settings.Cflag&(unix.CBAUD|unix.CSIZE|unix.CSTOPB|unix.PARENB|unix.CRTSCTS))
}

func TestPortThatCannotBeOpenedSaysWhy(t *testing.T) {
	_, taken := testkit.Pty(t)
	drive(t, &echoNode{}, newLine(t, taken, link.Options{})).Await(t, "is open")
	plain := filepath.Join(t.TempDir(), "plain")
	require.NoError(t, os.WriteFile(plain, nil, 0o600))
	for path, want := range map[string]string{
		filepath.Join(t.TempDir(), "missing"): "no such port",
		plain:                                 "not a serial port",
		taken:                                 "in use",
	} {
		assert.ErrorContains(t, link.NewDriver(&echoNode{}, nil, newLine(t, path, link.Options{})).Run(t.Context()), want)
	}
}

func TestAdapterThatIsPluggedInLaterIsTakenUp(t *testing.T) {
	_, present := testkit.Pty(t)
	name := filepath.Join(t.TempDir(), "adapter")
	log := drive(t, &echoNode{}, newLine(t, present, link.Options{}), newLine(t, name, link.Options{}))
	log.Await(t, "no such port")
	near, path := testkit.Pty(t)
	require.NoError(t, os.Symlink(path, name))
	log.Await(t, "adapter) is open")
	requireEcho(t, near)
}
