package stills

import (
	"bytes"
	"context"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/alarm"
)

var taken = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)

func openIn(folder string) *Album { return Open(folder, 0x3FFF, slog.New(slog.DiscardHandler)) }

func pictureOf(id alarm.ID, size int) []byte { return bytes.Repeat([]byte{byte(id)}, size) }

// shut writes what is left, and closes the file.
func shut(t *testing.T, a *Album) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	a.Run(ctx)
}

func ids(a *Album) (out []alarm.ID) {
	kept, _ := a.Since(0)
	for _, still := range kept {
		out = append(out, still.ID)
	}
	return out
}

func TestOnlyPicturesOfClosedRecordsMakeWay(t *testing.T) {
	folder := t.TempDir()
	a := openIn(folder)
	a.budget = 3000
	isOpen := func(id alarm.ID) bool { return id != 2 && id != 3 }
	for id := alarm.ID(1); id <= 5; id++ {
		require.NoError(t, a.keep(Still{id, 0x1201, taken}, pictureOf(id, 1000), isOpen))
		require.NoError(t, a.write())
	}
	require.ErrorIs(t, a.keep(Still{6, 0x1201, taken}, pictureOf(6, 1000), isOpen), errFull)
	require.ErrorContains(t, a.keep(Still{7, 0x1201, taken}, pictureOf(7, MaxSize+1), isOpen), "512 KiB")
	shut(t, a)

	a = openIn(folder)
	defer shut(t, a)
	assert.Equal(t, []alarm.ID{1, 4, 5}, ids(a))
	still, _ := a.Still(4)
	assert.Equal(t, Still{4, 0x1201, taken}, still)
	jpeg, err := a.JPEG(4)
	require.NoError(t, err)
	assert.Equal(t, pictureOf(4, 1000), jpeg)
	_, err = a.JPEG(2)
	assert.ErrorIs(t, err, ErrNoPicture)
}

func TestPicturesWaitInMemoryForADiskThatFails(t *testing.T) {
	folder := filepath.Join(t.TempDir(), "state")
	require.NoError(t, os.WriteFile(folder, nil, 0o600))
	a := openIn(folder)
	require.NoError(t, a.keep(Still{9, 0x1201, taken}, pictureOf(9, 10), nil))
	require.Error(t, a.write())
	jpeg, err := a.JPEG(9)
	require.NoError(t, err)
	assert.Equal(t, pictureOf(9, 10), jpeg)

	require.NoError(t, os.Remove(folder))
	shut(t, a)
	a = openIn(folder)
	defer shut(t, a)
	assert.Equal(t, []alarm.ID{9}, ids(a))
}

func TestTheFileStopsGrowingAtTheBudget(t *testing.T) {
	folder := t.TempDir()
	a := openIn(folder)
	defer shut(t, a)
	a.budget = 1 << 20
	for id := alarm.ID(1); id <= 400; id++ {
		require.NoError(t, a.keep(Still{id, 0x1201, taken}, pictureOf(id, 9000+int(id*7919%9000)), func(alarm.ID) bool { return false }))
		if id%20 == 0 {
			require.NoError(t, a.write())
		}
	}
	info, err := os.Stat(filepath.Join(folder, "pictures-3FFF.db"))
	require.NoError(t, err)
	assert.LessOrEqual(t, info.Size(), int64(2*a.budget))
}
