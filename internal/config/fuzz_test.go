package config_test

import (
	"bytes"
	"os"
	"regexp"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/config"
)

func FuzzRead(f *testing.F) {
	example, err := os.ReadFile("../../examples/hubd.toml")
	require.NoError(f, err)
	f.Add(regexp.MustCompile(`(?m)^#(\S)`).ReplaceAll(example, []byte("$1")))
	f.Fuzz(func(t *testing.T, data []byte) {
		file, err := config.Read(bytes.NewReader(data))
		if err != nil {
			assert.NotContains(t, err.Error(), "reflect")
			return
		}
		lines, err := file.Lines()
		require.NoError(t, err)
		assert.Len(t, lines, len(file.Ports))
	})
}
