//go:build interop && linux

package guest

import (
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// Cached returns the cache's folder for a recipe, and first has build fill it if there is none. The folder gets its name
// only once it is whole, so a build that fails or is killed is never used.
func Cached(t *testing.T, name, recipe string, build func(folder string)) string {
	t.Helper()
	cache, err := os.UserCacheDir()
	require.NoError(t, err)
	cache = filepath.Join(cache, "hubd-guest")
	folder := filepath.Join(cache, fmt.Sprintf("%s-%.8x", name, sha256.Sum256([]byte(recipe))))
	if _, err := os.Stat(folder); err == nil {
		return folder
	}
	require.NoError(t, os.MkdirAll(cache, 0o750))
	unfinished, err := os.MkdirTemp(cache, "unfinished-")
	require.NoError(t, err)
	defer func() { _ = os.RemoveAll(unfinished) }()
	build(unfinished)
	Host(t, unfinished, "sync", "--file-system", ".")
	if err := os.Rename(unfinished, folder); !os.IsExist(err) { // another run may have finished first
		require.NoError(t, err)
	}
	return folder
}

// Host runs a program on the host, in a folder, and returns its output. The program must succeed.
func Host(t *testing.T, folder, program string, args ...string) string {
	t.Helper()
	var stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Dir, cmd.Stderr, cmd.Env = folder, &stderr, append(os.Environ(), "LC_ALL=C")
	output, err := cmd.Output()
	require.NoError(t, err, "%v\n%s%s", cmd, output, &stderr)
	return string(output)
}
