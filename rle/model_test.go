package rle_test

import (
	"bytes"
	"image"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/comm485/comm485/rle"
)

// modelPixels reads runs as appendix B describes them, with no check.
func modelPixels(runs []byte, size int) []byte {
	var pixels []byte
	next := func() int {
		b := runs[0]
		runs = runs[1:]
		return int(b)
	}
	for len(runs) > 0 {
		skip, length := next(), 0
		if skip == 0xFF {
			skip = 0
			for word := 0xFFFF; word == 0xFFFF; skip += word {
				word = next() | next()<<8
			}
		}
		for part := 0xFF; part == 0xFF; length += part {
			part = next()
		}
		pixels = append(append(pixels, make([]byte, skip)...), bytes.Repeat([]byte{0xFF}, length)...)
	}
	return append(pixels, make([]byte, size-len(pixels))...)
}

func TestBitmapsAgreeWithTheModel(t *testing.T) {
	lengths := rapid.OneOf(rapid.IntRange(0, 600), rapid.SampledFrom([]int{254, 255, 256, 510, 65534, 65535, 65536}))
	rapid.Check(t, func(t *rapid.T) {
		bitmap, at := image.NewGray(image.Rect(0, 0, 352, 288)), 0
		for i, length := range rapid.SliceOf(lengths).Draw(t, "black and white in turn") {
			at += copy(bitmap.Pix[at:], bytes.Repeat([]byte{byte(i%2) * 0xFF}, length))
		}
		data, err := rle.Encode(bitmap)
		require.NoError(t, err)
		require.True(t, bytes.Equal(bitmap.Pix, modelPixels(data[8:], len(bitmap.Pix))))
		decoded, err := rle.Decode(data)
		require.NoError(t, err)
		require.True(t, bytes.Equal(bitmap.Pix, decoded.Pix))
	})
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte{16, 0, 32, 0, 2, 0, 0, 0, 3, 4, 0xFF, 0, 1, 9})
	f.Fuzz(func(t *testing.T, data []byte) {
		if bitmap, err := rle.Decode(data); err == nil {
			size, err := rle.Size(data)
			require.NoError(t, err)
			require.True(t, bytes.Equal(modelPixels(data[8:size], len(bitmap.Pix)), bitmap.Pix))
		}
	})
}
