package store_test

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/store"
)

// FuzzDamagedFile overwrites some bytes of a good file. Loading it must then give the right records or none.
func FuzzDamagedFile(f *testing.F) {
	folder, want := f.TempDir(), bus.Records{"inhibits": {0x01, 0x12}}
	memory := store.OpenMemory(folder, 0x6001)
	require.NoError(f, memory.Store(want))
	memory.Close()
	good, err := os.ReadFile(filepath.Join(folder, "hub-6001.db"))
	require.NoError(f, err)
	for page := range uint8(8) {
		f.Add(page, uint8(16), []byte{0xFF, 0xFF})
	}
	for page := range uint8(8) {
		f.Add(page, uint8(8), []byte{1, 0, 1, 0, 0, 0, 0, 0, 16, 0, 0, 0, 1, 0, 0, 0, page, 0, 0, 0, 0, 0, 0, 0}) // a branch that leads to itself
	}
	f.Fuzz(func(t *testing.T, page, offset uint8, damage []byte) {
		folder, file := t.TempDir(), slices.Clone(good)
		copy(file[(int(page)*4096+int(offset))%len(file):], damage)
		require.NoError(t, os.WriteFile(filepath.Join(folder, "hub-6001.db"), file, 0o600))
		memory := store.OpenMemory(folder, 0x6001)
		defer memory.Close()
		if got, err := memory.Load(); len(got) > 0 {
			assert.Equal(t, want, got)
			assert.NoError(t, memory.Store(bus.Records{"mask": {1}}))
		} else if err != nil {
			assert.NotContains(t, err.Error(), "does not answer")
		}
	})
}
