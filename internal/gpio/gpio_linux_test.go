package gpio

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestLinkToAChipIsFollowed(t *testing.T) {
	folder := t.TempDir()
	device, link := filepath.Join(folder, "gpiochip7"), filepath.Join(folder, "Header")
	require.NoError(t, os.WriteFile(device, nil, 0o600))
	require.NoError(t, os.Symlink("gpiochip7", link))
	assert.Equal(t, device, followLink(link))
	for _, other := range []string{"", "pinctrl-rp1", "null"} {
		assert.Equal(t, other, followLink(other))
	}
}
