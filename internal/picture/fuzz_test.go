package picture_test

import (
	"bytes"
	"errors"
	"image"
	"image/jpeg"
	"image/png"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/picture"
)

func FuzzDecode(f *testing.F) {
	var asPNG, asJPEG bytes.Buffer
	small := image.NewGray(image.Rect(0, 0, 3, 2))
	require.NoError(f, errors.Join(png.Encode(&asPNG, small), jpeg.Encode(&asJPEG, small, nil)))
	f.Add(asPNG.Bytes())
	f.Add(asJPEG.Bytes())
	f.Fuzz(func(t *testing.T, data []byte) {
		if decoded, err := picture.DecodeWithin(bytes.NewReader(data), 1<<20, 10_000); err == nil {
			assert.LessOrEqual(t, decoded.Bounds().Dx()*decoded.Bounds().Dy(), 10_000)
		}
	})
}
