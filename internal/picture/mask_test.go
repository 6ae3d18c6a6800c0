package picture_test

import (
	"bytes"
	"image"
	"image/color"
	"image/draw"
	"image/jpeg"
	"image/png"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/picture"
)

// corner returns an image of a background with its top left sixteenth painted.
func corner(width, height int, background, paint color.Color) *image.NRGBA {
	img := image.NewNRGBA(image.Rect(0, 0, width, height))
	draw.Draw(img, img.Rect, image.NewUniform(background), image.Point{}, draw.Src)
	draw.Draw(img, image.Rect(0, 0, width/4, height/4), image.NewUniform(paint), image.Point{}, draw.Src)
	return img
}

func asPNG(t *testing.T, img image.Image) []byte {
	var file bytes.Buffer
	require.NoError(t, (&png.Encoder{CompressionLevel: png.BestSpeed}).Encode(&file, img))
	return file.Bytes()
}

// asJPEG returns a JPEG whose Exif block has only an orientation.
func asJPEG(t *testing.T, img image.Image, orientation byte) []byte {
	var file bytes.Buffer
	require.NoError(t, jpeg.Encode(&file, img, nil))
	exif := "\xFF\xE1\x00\x22Exif\x00\x00II*\x00\x08\x00\x00\x00\x01\x00\x12\x01\x03\x00\x01\x00\x00\x00" + string(orientation) + "\x00\x00\x00\x00\x00\x00\x00"
	return slices.Concat(file.Bytes()[:2], []byte(exif), file.Bytes()[2:])
}

func TestEveryWayOfDrawingACornerMasksThatCorner(t *testing.T) {
	upsideDown := corner(352, 288, color.Black, color.Black)
	draw.Draw(upsideDown, image.Rect(264, 216, 352, 288), image.White, image.Point{}, draw.Src)
	for name, c := range map[string]struct {
		file []byte
		note string
	}{
		"white on black":       {asPNG(t, corner(352, 288, color.Black, color.White)), ""},
		"white on transparent": {asPNG(t, corner(352, 288, color.Transparent, color.White)), ""},
		"black on transparent": {asPNG(t, corner(352, 288, color.Transparent, color.Black)), "transparent layer"},
		"a red highlighter":    {asPNG(t, corner(352, 288, color.Transparent, color.NRGBA{R: 255, A: 100})), "transparent layer"},
		"over a raw picture":   {asPNG(t, corner(352, 289, color.Black, color.White)), ""},
		"twice the size":       {asPNG(t, corner(704, 576, color.Black, color.White)), "scaled from 704x576"},
		"half the size":        {asPNG(t, corner(176, 144, color.Black, color.White)), "scaled from 176x144"},
		"turned by Exif":       {asJPEG(t, upsideDown, 3), ""},
	} {
		mask, err := picture.ReadMask(bytes.NewReader(c.file))
		require.NoError(t, err, name)
		assert.InDelta(t, 0.0625, mask.Share, 1e-9, name)
		assert.Equal(t, []uint8{255, 0}, []uint8{mask.Image.GrayAt(87, 71).Y, mask.Image.GrayAt(88, 72).Y}, name)
		assert.Contains(t, strings.Join(mask.Notes, ""), c.note, name)
		assert.Equal(t, c.note == "", len(mask.Notes) == 0, name)
	}
}

func TestAMaskThatIsNotWhatWasMeantSaysSo(t *testing.T) {
	inverted, err := picture.ReadMask(bytes.NewReader(asPNG(t, corner(352, 288, color.White, color.Black))))
	require.NoError(t, err)
	assert.InDelta(t, 0.9375, inverted.Share, 1e-9)
	red, err := picture.ReadMask(bytes.NewReader(asPNG(t, corner(352, 288, color.Black, color.NRGBA{R: 255, A: 255}))))
	require.NoError(t, err)
	assert.Contains(t, red.Notes[1], "nothing is masked")

	photograph := corner(352, 288, color.Black, color.White)
	for y := 72; y < 288; y++ {
		draw.Draw(photograph, image.Rect(0, y, 352, y+1), image.NewUniform(color.Gray{Y: uint8(100 + y/5)}), image.Point{}, draw.Src)
	}
	for want, img := range map[string]image.Image{
		"a picture and not a mask": photograph,
		"either could be meant":    corner(352, 288, color.Black, color.Transparent),
		"of that shape":            corner(288, 352, color.Black, color.White),
	} {
		_, err := picture.ReadMask(bytes.NewReader(asPNG(t, img)))
		assert.ErrorContains(t, err, want)
	}
}

func TestPicturesAreTurnedAsViewersShowThem(t *testing.T) {
	// The Exif standard says where the stored top left corner is shown, for each orientation.
	for orientation, shownAt := range map[byte]image.Point{1: {0, 0}, 2: {63, 0}, 3: {63, 31}, 4: {0, 31}, 5: {0, 0}, 6: {31, 0}, 7: {31, 63}, 8: {0, 63}} {
		img, err := picture.Decode(bytes.NewReader(asJPEG(t, corner(64, 32, color.Black, color.White), orientation)))
		require.NoError(t, err)
		assert.Equal(t, orientation >= 5, img.Bounds().Dx() == 32)
		red, _, _, _ := img.At(shownAt.X, shownAt.Y).RGBA()
		assert.Greater(t, red, uint32(0x8000), "orientation %d", orientation)
	}
}
