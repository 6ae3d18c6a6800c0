package plans

import (
	"bytes"
	"errors"
	"fmt"
	"image"
	_ "image/jpeg" // for image.DecodeConfig
	_ "image/png"  // for image.DecodeConfig

	"github.com/comm485/comm485/internal/text"
)

// The limits of an image. MaxPixels allows for an A3 sheet at 300 dots to the inch.
const (
	MaxImage  = 8 << 20
	MaxPixels = 25_000_000
)

// The media types that an image can have.
const (
	MediaPNG  = "image/png"
	MediaJPEG = "image/jpeg"
	MediaSVG  = "image/svg+xml"
)

// Image is a drawing that is safe to show.
type Image struct {
	Media string
	Data  []byte
	// Removed names what an SVG had that could act or fetch something, such as "script".
	Removed []string
}

// ReadImage checks a PNG or a JPEG, or makes an SVG inert. It goes by the content, and never decodes a pixel.
func ReadImage(data []byte) (Image, error) {
	if len(data) > MaxImage {
		return Image{}, fmt.Errorf("the image is larger than the limit of %d MiB", MaxImage>>20)
	}
	size, format, err := image.DecodeConfig(bytes.NewReader(data))
	switch {
	case errors.Is(err, image.ErrFormat) || format != "png" && format != "jpeg" && err == nil:
		return readOther(data)
	case err != nil:
		return Image{}, fmt.Errorf("the image is damaged: %w", err)
	case size.Width == 0 || size.Height == 0 || int64(size.Width)*int64(size.Height) > MaxPixels:
		return Image{}, fmt.Errorf("the image is %dx%d, and may have from 1 to %d million pixels", size.Width, size.Height, MaxPixels/1_000_000)
	case !isWhole(format, data):
		return Image{}, errors.New("the image is cut short")
	}
	return Image{Media: "image/" + format, Data: data}, nil
}

// isWhole looks for the mark that ends an image. A JPEG's thumbnail has one too, so only one after the last scan counts.
func isWhole(format string, data []byte) bool {
	if format == "png" {
		return bytes.Contains(data, []byte("IEND\xAE\x42\x60\x82"))
	}
	return bytes.LastIndex(data, []byte{0xFF, 0xD9}) > bytes.LastIndex(data, []byte{0xFF, 0xDA})
}

func readOther(data []byte) (Image, error) {
	if bytes.HasPrefix(data, []byte("%PDF")) {
		return Image{}, errors.New("it is a PDF: export the page as PNG or SVG")
	}
	source, err := text.Read(bytes.NewReader(data), MaxImage)
	if err != nil || !bytes.HasPrefix(bytes.TrimSpace(source), []byte("<")) {
		return Image{}, errNoImage
	}
	return cleanSVG(source)
}

var errNoImage = errors.New("it is not a PNG, a JPEG or an SVG")
