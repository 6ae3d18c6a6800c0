package model

import (
	"go/build"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestModelCannotAskTheCodeUnderTest(t *testing.T) {
	own, err := build.ImportDir(".", 0)
	require.NoError(t, err)
	var imported []string
	for _, path := range own.Imports {
		if name, ours := strings.CutPrefix(path, "github.com/comm485/comm485/"); ours {
			imported = append(imported, name)
		}
	}
	assert.ElementsMatch(t, []string{"frame", "messages", "internal/extension"}, imported, "the model may know only how frames are worded")
}
