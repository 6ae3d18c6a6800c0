package plans_test

import (
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/plans"
)

func openIn(t *testing.T, folder string) *plans.Store {
	s := plans.Open(folder, 0x3FFF, slog.New(slog.DiscardHandler))
	t.Cleanup(s.Close)
	return s
}

func TestPlansOutlastARestartAndANewImage(t *testing.T) {
	folder, image := t.TempDir(), smallPNG(t)
	s := openIn(t, folder)
	require.ErrorIs(t, s.Mark("../Deck", plans.Marker{Address: 0x1201}), plans.ErrNoPlan)
	require.NoError(t, s.Import([]plans.Plan{{Mimic: "../Deck", Image: plans.Demo().Image, Markers: []plans.Marker{{0x1203, 1, 1}, {0x1202, 0, 0}}}}))
	require.NoError(t, s.Mark("../Deck", plans.Marker{Address: 0x1202, X: 0.123456, Y: 0.5}))
	require.NoError(t, s.Unmark("../Deck", 0x1203))
	require.Error(t, s.Mark("../Deck", plans.Marker{Address: 0x1201, X: math.NaN()}))
	require.NoError(t, s.SetImage("../Deck", plans.Image{Media: plans.MediaPNG, Data: image}))
	s.Close()

	s = openIn(t, folder)
	exported, err := s.Export()
	require.NoError(t, err)
	assert.Equal(t, []plans.Plan{{Mimic: "../Deck", Image: image, Markers: []plans.Marker{{0x1202, 0.1235, 0.5}}}}, exported)
	files, _ := filepath.Glob(filepath.Join(folder, "plans-3FFF", "*"))
	require.Len(t, files, 1, "the old image has gone")

	require.NoError(t, os.WriteFile(files[0], []byte("<script>"), 0o600))
	_, err = s.Image("../Deck")
	require.ErrorContains(t, err, "upload it again")
	require.NoError(t, s.Remove("../Deck"))
	assert.Empty(t, s.Entries())
}

func TestAChangeThatIsRefusedChangesNothing(t *testing.T) {
	folder := t.TempDir()
	s := openIn(t, folder)
	require.ErrorContains(t, s.Import([]plans.Plan{plans.Demo(), {Mimic: "Bad", Image: []byte("text")}}), `"Bad"`)
	require.ErrorContains(t, s.SetImage("Deck", plans.Image{Data: make([]byte, plans.Budget+1)}), "64 MiB in all")
	require.NoError(t, os.WriteFile(filepath.Join(folder, "plans-3FFF"), nil, 0o600))
	require.ErrorIs(t, s.Import([]plans.Plan{plans.Demo()}), plans.ErrNotStored)
	assert.Empty(t, s.Entries())
}
