package compat

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/cli"
	"github.com/comm485/comm485/internal/testkit"
)

// release is the folder that holds one release's files.
type release string

func (r release) path(name string) string { return filepath.Join(string(r), name) }

func (r release) read(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile(r.path(name))
	require.NoError(t, err)
	return string(data)
}

// forEachRelease runs a parallel subtest for each release.
func forEachRelease(t *testing.T, test func(*testing.T, release)) {
	t.Parallel()
	folders, err := filepath.Glob("testdata/releases/*")
	require.NoError(t, err)
	require.NotEmpty(t, folders)
	for _, folder := range folders {
		t.Run(filepath.Base(folder), func(t *testing.T) {
			t.Parallel()
			test(t, release(folder))
		})
	}
}

// hubd runs a command that must succeed, and returns its output.
func hubd(t *testing.T, args ...string) string {
	t.Helper()
	var stdout, stderr testkit.Log
	require.Zero(t, cli.Run(t.Context(), args, strings.NewReader(""), &stdout, &stderr), "hubd %v: %s", args, &stderr)
	return stdout.String()
}

// daemon is a hubd command that runs until it is stopped, or until the test ends.
type daemon struct {
	log  testkit.Log
	stop func()
}

func start(t *testing.T, args ...string) *daemon {
	ctx, cancel := context.WithCancel(context.WithoutCancel(t.Context()))
	d, code := &daemon{}, make(chan int, 1)
	go func() { code <- cli.Run(ctx, args, strings.NewReader(""), &d.log, &d.log) }()
	d.stop = sync.OnceFunc(func() {
		cancel()
		assert.Zero(t, <-code, "hubd %v: %s", args, &d.log)
	})
	t.Cleanup(d.stop)
	return d
}
