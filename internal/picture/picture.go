// Package picture reads the image files that users give.
package picture

import (
	"bytes"
	"errors"
	"fmt"
	"image"
	_ "image/jpeg" // for image.Decode
	_ "image/png"  // for image.Decode
	"io"
	"os"
)

// The limits of a picture. They allow for any Raspberry Pi camera.
const (
	MaxBytes  = 64 << 20
	MaxPixels = 100_000_000
)

// Load reads a JPEG or PNG file.
func Load(path string) (image.Image, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	img, err := Decode(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return img, nil
}

// Decode reads a JPEG or PNG, and turns it as its Exif orientation says.
func Decode(r io.Reader) (image.Image, error) { return DecodeWithin(r, MaxBytes, MaxPixels) }

// DecodeWithin is Decode with other limits, which it checks before it decodes any pixel.
func DecodeWithin(r io.Reader, maxBytes, maxPixels int64) (image.Image, error) {
	data, err := io.ReadAll(io.LimitReader(r, maxBytes+1))
	if err != nil {
		return nil, err
	} else if int64(len(data)) > maxBytes {
		return nil, fmt.Errorf("the picture is larger than the limit of %d MiB", maxBytes>>20)
	}
	size, _, err := image.DecodeConfig(bytes.NewReader(data))
	if errors.Is(err, image.ErrFormat) {
		return nil, errors.New("it is neither a JPEG nor a PNG")
	} else if err == nil && (size.Width == 0 || size.Height == 0 || int64(size.Width)*int64(size.Height) > maxPixels) {
		return nil, fmt.Errorf("the picture is %dx%d, and may have from 1 to %d pixels", size.Width, size.Height, maxPixels)
	}
	img, _, err := image.Decode(bytes.NewReader(data))
	if err != nil {
		return nil, err
	}
	return upright(img, orientationOf(exifOf(data))), nil
}
