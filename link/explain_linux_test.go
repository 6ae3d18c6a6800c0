package link

import (
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestDeniedPortNamesTheGroupToJoin(t *testing.T) {
	path := filepath.Join(t.TempDir(), "port")
	assert.ErrorContains(t, explainOpen(path, fs.ErrPermission), "usermod -aG dialout")
	require.NoError(t, os.WriteFile(path, nil, 0o600))
	assert.ErrorContains(t, explainOpen(path, fs.ErrPermission), "has mode 0600")
}
