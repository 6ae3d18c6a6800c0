// Package rle is the run-length code of masks and thresholded pictures (appendix B).
package rle

import (
	"encoding/binary"
	"errors"
	"fmt"
	"image"
	"image/color"
)

// MaxPixels is the most pixels of a bitmap that is encoded or decoded. A camera's picture has 101,728.
const MaxPixels = 1 << 22

// headerSize is the size of RLE_HEADER, which is missing from the specification. It is assumed to be a word of width, a
// word of height, and a dword with the number of runs.
const headerSize = 8

// In a count, a byte or word of all ones means that another follows, to be added to it.
const moreByte, moreWord = 0xFF, 0xFFFF

// Errors of decoding.
var (
	ErrTruncated = errors.New("the bitmap's data ends early")
	ErrOvershoot = errors.New("a run goes past the end of the bitmap")
)

func checkSize(width, height int) error {
	if width < 1 || height < 1 || width > moreWord || height > moreWord || int64(width)*int64(height) > MaxPixels {
		return fmt.Errorf("a bitmap of %dx%d is out of range: the limit is %d pixels, and %d a side", width, height, MaxPixels, moreWord)
	}
	return nil
}

// Encode returns the run-length code of an image. A pixel counts as white if, drawn over black, it is at least half as
// bright as white.
func Encode(img image.Image) ([]byte, error) {
	bounds := img.Bounds()
	if err := checkSize(bounds.Dx(), bounds.Dy()); err != nil {
		return nil, err
	}
	row := make([]byte, bounds.Dx())
	data := make([]byte, headerSize)
	var runs uint32
	var skip, length int
	endRun := func() {
		if length > 0 {
			data, runs, skip, length = appendRun(data, skip, length), runs+1, 0, 0
		}
	}
	for y := bounds.Min.Y; y < bounds.Max.Y; y++ {
		readRow(row, img, y)
		for _, brightness := range row {
			if brightness >= 0x80 {
				length++
			} else {
				endRun()
				skip++
			}
		}
	}
	endRun()
	binary.LittleEndian.PutUint16(data, uint16(bounds.Dx()))
	binary.LittleEndian.PutUint16(data[2:], uint16(bounds.Dy()))
	binary.LittleEndian.PutUint32(data[4:], runs)
	return data, nil
}

// readRow fills row with the brightness of each pixel in a line of an image.
func readRow(row []byte, img image.Image, y int) {
	left := img.Bounds().Min.X
	if gray, ok := img.(*image.Gray); ok {
		copy(row, gray.Pix[gray.PixOffset(left, y):])
		return
	}
	for i := range row {
		gray, _ := color.GrayModel.Convert(img.At(left+i, y)).(color.Gray)
		row[i] = gray.Y
	}
}

// appendRun encodes skip black pixels followed by length white ones.
func appendRun(data []byte, skip, length int) []byte {
	if skip < moreByte {
		data = append(data, byte(skip))
	} else {
		data = append(data, moreByte) // This 0xFF only marks a long skip, and is not added to it.
		for ; skip >= moreWord; skip -= moreWord {
			data = binary.LittleEndian.AppendUint16(data, moreWord)
		}
		data = binary.LittleEndian.AppendUint16(data, uint16(skip))
	}
	for ; length >= moreByte; length -= moreByte {
		data = append(data, moreByte)
	}
	return append(data, byte(length))
}

// Decode returns a bitmap whose pixels are 0 or 255. It checks all of the data
// before it allocates, and ignores whatever follows the last run.
func Decode(data []byte) (*image.Gray, error) {
	if _, err := Size(data); err != nil {
		return nil, err
	}
	width, height := dimensions(data)
	img := image.NewGray(image.Rect(0, 0, width, height))
	_, err := walk(data, func(from, to int) {
		for i := from; i < to; i++ {
			img.Pix[i] = 0xFF
		}
	})
	return img, err
}

// Size returns how many bytes of data the bitmap takes up, or ErrTruncated if there are too few.
func Size(data []byte) (int, error) { return walk(data, func(int, int) {}) }

func dimensions(header []byte) (width, height int) {
	return int(binary.LittleEndian.Uint16(header)), int(binary.LittleEndian.Uint16(header[2:]))
}

// walk checks the runs of a bitmap, calls white with the range of pixels of each, and returns the bitmap's size in
// bytes.
func walk(data []byte, white func(from, to int)) (size int, err error) {
	if len(data) < headerSize {
		return 0, ErrTruncated
	}
	width, height := dimensions(data)
	if err := checkSize(width, height); err != nil {
		return 0, err
	}
	r := reader{rest: data[headerSize:], end: width * height}
	for range binary.LittleEndian.Uint32(data[4:]) {
		if len(r.rest) > 0 && r.rest[0] == moreByte {
			r.rest = r.rest[1:]
			r.advance(2, moreWord)
		} else {
			r.advance(1, moreByte)
		}
		from := r.position
		r.advance(1, moreByte)
		if r.err != nil {
			return 0, r.err
		}
		white(from, r.position)
	}
	return len(data) - len(r.rest), nil
}

// reader is a position in both the encoded runs and the pixels that they describe.
type reader struct {
	rest          []byte
	position, end int
	err           error
}

// advance reads one count, and moves that many pixels on. The count is a sum of numbers of size bytes each, which ends
// at the first that is less than more.
func (r *reader) advance(size, more int) {
	for n := more; n == more && r.err == nil; {
		if len(r.rest) < size {
			r.err = ErrTruncated
			return
		}
		n = int(r.rest[0])
		if size == 2 {
			n |= int(r.rest[1]) << 8
		}
		r.rest, r.position = r.rest[size:], r.position+n
		if r.position > r.end {
			r.err = ErrOvershoot
		}
	}
}
