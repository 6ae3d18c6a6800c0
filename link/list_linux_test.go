package link

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestPortsAreListedFromSysfs(t *testing.T) {
	root := t.TempDir()
	for _, folder := range []string{"sys/class/tty/ttyUSB0/device", "sys/class/tty/ttyS1/device", "sys/class/tty/tty1", "dev/serial/by-id"} {
		require.NoError(t, os.MkdirAll(filepath.Join(root, folder), 0o700))
	}
	require.NoError(t, os.WriteFile(filepath.Join(root, "sys/class/tty/ttyS1/type"), []byte("0\n"), 0o600))
	require.NoError(t, os.Symlink("../ftdi_sio", filepath.Join(root, "sys/class/tty/ttyUSB0/device/driver")))
	require.NoError(t, os.Symlink("../../ttyUSB0", filepath.Join(root, "dev/serial/by-id/usb-FTDI")))
	ports, err := listPorts(root)
	require.NoError(t, err)
	assert.Equal(t, []PortInfo{{Path: "/dev/ttyUSB0", Stable: "/dev/serial/by-id/usb-FTDI", Driver: "ftdi_sio"}}, ports)
}
