//go:build unix

package testkit

import (
	"io"
	"os"
	"sync"
	"syscall"
	"testing"

	"github.com/creack/pty"
	"github.com/stretchr/testify/require"
	"golang.org/x/term"
)

// Pty makes a pty, and returns its master side, and the path of its slave side, which a program opens as a serial port.
func Pty(t testing.TB) (near *os.File, path string) {
	t.Helper()
	blocking, far, err := pty.Open()
	require.NoError(t, err)
	_, err = term.MakeRaw(int(far.Fd()))
	require.NoError(t, err)
	// The descriptor is made non-blocking, because otherwise Close would not interrupt a Read.
	fd, err := syscall.Dup(int(blocking.Fd()))
	require.NoError(t, err)
	syscall.CloseOnExec(fd)
	require.NoError(t, syscall.SetNonblock(fd, true))
	require.NoError(t, blocking.Close())
	near = os.NewFile(uintptr(fd), "pty")
	// The slave side is kept open, so that the pty survives a program that is killed and started again.
	t.Cleanup(func() { _, _ = near.Close(), far.Close() })
	return near, far.Name()
}

// Cable returns the paths of two ptys that are joined like the ends of a serial cable.
func Cable(t testing.TB) (a, b string) {
	t.Helper()
	var copying sync.WaitGroup
	t.Cleanup(copying.Wait)
	nearA, a := Pty(t)
	nearB, b := Pty(t)
	copying.Go(func() { _, _ = io.Copy(nearA, nearB) })
	copying.Go(func() { _, _ = io.Copy(nearB, nearA) })
	return a, b
}
