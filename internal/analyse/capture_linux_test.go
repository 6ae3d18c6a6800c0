package analyse

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestCaptureGoesOnInItsFileAfterAFullDisk(t *testing.T) {
	record := func(path string, interrupt func(*Capture)) []byte {
		c := NewCapture(path, []string{"a port"})
		require.NoError(t, c.Open())
		require.NoError(t, c.write(Piece{Start: time.Unix(1, 0), Wire: []byte("before")}))
		interrupt(c)
		require.NoError(t, c.write(Piece{Start: time.Unix(2, 0), Wire: []byte("after")}))
		require.NoError(t, c.Close())
		assert.NoFileExists(t, path+".1")
		content, err := os.ReadFile(path)
		require.NoError(t, err)
		return content
	}
	whole := record(filepath.Join(t.TempDir(), "line"), func(*Capture) {})

	assert.Equal(t, whole, record(filepath.Join(t.TempDir(), "line"), func(c *Capture) {
		full, err := os.OpenFile("/dev/full", os.O_WRONLY, 0)
		require.NoError(t, err)
		defer full.Close()
		file := c.file
		c.file = full
		require.ErrorIs(t, c.flush(), syscall.ENOSPC)
		c.file = file
		require.NoError(t, c.Open())
	}))

	anew := record(filepath.Join(t.TempDir(), "line"), func(c *Capture) {
		require.NoError(t, os.Remove(c.path))
		require.NoError(t, c.Open())
	})
	assert.Contains(t, string(anew), "after", "a file that was deleted to make room")
	assert.Equal(t, whole[:32], anew[:32], "the section's header")
}
