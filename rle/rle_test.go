package rle

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"image"
	"image/color"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestRunsMatchASeparateImplementation(t *testing.T) {
	for coded, runs := range map[string][][2]int{
		"0000":               {{0, 0}},
		"fefe":               {{254, 254}},
		"ffff00ff00":         {{255, 255}},
		"fffeff01":           {{65534, 1}},
		"ffffff0000ffff00":   {{65535, 510}},
		"ffffff7111ff2d0001": {{70000, 300}, {0, 1}},
	} {
		var data, want []byte
		for _, run := range runs {
			data = appendRun(data, run[0], run[1])
			want = append(append(want, make([]byte, run[0])...), bytes.Repeat([]byte{0xFF}, run[1])...)
		}
		assert.Equal(t, fromHex(t, coded), data)

		img, err := Decode(fromHex(t, fmt.Sprintf("6001 2001 %02x000000 %s", len(runs), coded)))
		require.NoError(t, err)
		assert.Equal(t, append(want, make([]byte, 352*288-len(want))...), img.Pix, coded)
	}
}

func TestRunsCrossRowsAndTransparentIsBlack(t *testing.T) {
	img := image.NewNRGBA(image.Rect(5, 5, 8, 7))
	img.Set(5, 5, color.NRGBA{R: 255, G: 255, B: 255})
	img.Set(7, 5, color.White)
	img.Set(5, 6, color.Gray{Y: 128})
	img.Set(6, 6, color.Gray{Y: 127})
	img.Set(7, 6, color.White)
	data, err := Encode(img)
	require.NoError(t, err)
	assert.Equal(t, fromHex(t, "0300 0200 02000000 0202 0101"), data)
}

func TestBadDataIsRefusedBeforeAnyBitmapIsMade(t *testing.T) {
	for coded, want := range map[string]string{
		"0200 0200 01":                 "ends early",
		"0200 0200 ffffffff 0000":      "ends early",
		"0008 0008 01000000 ff01":      "ends early",
		"0200 0200 01000000 0005":      "past the end",
		"0200 0200 01000000 0500":      "past the end",
		"0200 0200 02000000 0004 0001": "past the end",
		"ffff ffff 00000000":           "65535x65535 is out of range",
		"0000 0100 00000000":           "0x1 is out of range",
	} {
		img, err := Decode(fromHex(t, coded))
		assert.ErrorContains(t, err, want, coded)
		assert.Nil(t, img)
	}
	large := fromHex(t, "0008 0008 01000000")
	assert.Zero(t, testing.AllocsPerRun(10, func() { _, _ = Decode(large) }))
}

// fromHex reads hexadecimal digits, with any spaces. Package testkit has the same, but imports this package.
func fromHex(t *testing.T, digits string) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(digits, " ", ""))
	require.NoError(t, err)
	return data
}
