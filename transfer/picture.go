package transfer

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"image"
	"image/jpeg"

	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/rle"
)

// The header of a raw capture is missing from the specification. It is assumed to be three dwords: width, height and
// bits per pixel.
const rawHeader, rawDepth = 12, 8

var errShort = errors.New("the picture's data ends early")

// EncodePicture returns what a camera gives for a raw, JPEG or thresholded grab (§4.2.5).
func EncodePicture(subtype messages.Subtype, picture *image.Gray) ([]byte, error) {
	bounds := picture.Bounds()
	switch subtype {
	case messages.SubtypeRawCapture:
		data, err := binary.Append(nil, binary.LittleEndian, [3]uint32{uint32(bounds.Dx()), uint32(bounds.Dy()), rawDepth})
		for y := bounds.Min.Y; y < bounds.Max.Y; y++ {
			data = append(data, picture.Pix[picture.PixOffset(bounds.Min.X, y):][:bounds.Dx()]...)
		}
		return data, err
	case messages.SubtypeThresholded:
		runs, err := rle.Encode(picture)
		return append(make([]byte, 4), runs...), err // The zero dword says that there are no diagnostic objects.
	case messages.SubtypeJPEG:
		// The ACK gives the size in one word, so the quality is lowered until the JPEG fits.
		for quality := 75; quality > 0; quality -= 20 {
			var data bytes.Buffer
			if err := jpeg.Encode(&data, picture, &jpeg.Options{Quality: quality}); err != nil || data.Len() <= messages.MaxObject {
				return data.Bytes(), err
			}
		}
		return nil, errors.New("the picture does not fit 64 KiB as a JPEG")
	}
	return nil, notAPicture(subtype)
}

func notAPicture(subtype messages.Subtype) error {
	return fmt.Errorf("subtype %#x is not a picture", uint16(subtype))
}

// DecodePicture reads a raw, JPEG or thresholded grab, or a mask, of at most [rle.MaxPixels].
func DecodePicture(subtype messages.Subtype, data []byte) (image.Image, error) {
	switch subtype {
	case messages.SubtypeRawCapture:
		width, height, err := rawSize(data)
		if err != nil {
			return nil, err
		} else if len(data) < rawHeader+width*height {
			return nil, errShort
		}
		return &image.Gray{Pix: bytes.Clone(data[rawHeader:][:width*height]), Stride: width, Rect: image.Rect(0, 0, width, height)}, nil
	case messages.SubtypeThresholded:
		start, err := skipDiagnostics(data)
		if err != nil {
			return nil, err
		}
		return decodeRuns(data[start:])
	case messages.SubtypeMask:
		object, err := messages.ParseObject(data)
		if err != nil {
			return nil, err
		}
		return decodeRuns(object.Data)
	case messages.SubtypeJPEG:
		if size, err := jpeg.DecodeConfig(bytes.NewReader(data)); err == nil && int64(size.Width)*int64(size.Height) > rle.MaxPixels {
			return nil, fmt.Errorf("a picture of %dx%d is over the limit of %d pixels", size.Width, size.Height, rle.MaxPixels)
		}
		return jpeg.Decode(bytes.NewReader(data))
	}
	return nil, notAPicture(subtype)
}

// decodeRuns is rle.Decode with an interface as its result, which must be nil on error and not hold a nil pointer.
func decodeRuns(data []byte) (image.Image, error) {
	bitmap, err := rle.Decode(data)
	if err != nil {
		return nil, err
	}
	return bitmap, nil
}

// The size of a mask (appendix B).
const (
	MaskWidth  = 352
	MaskHeight = 288
)

// EncodeMask returns the data object of a mask, with the time stamp made. The camera ignores the pixels that are white
// in the mask.
func EncodeMask(mask image.Image, made messages.DOSTime) ([]byte, error) {
	if size := mask.Bounds().Size(); size != image.Pt(MaskWidth, MaskHeight) {
		return nil, fmt.Errorf("the mask is %dx%d, and must be %dx%d", size.X, size.Y, MaskWidth, MaskHeight)
	}
	runs, err := rle.Encode(mask)
	data := messages.Object{Header: messages.NewVerInfo(messages.SubtypeMask, made), Data: runs}.Bytes()
	if len(data) > messages.MaxObject {
		return nil, fmt.Errorf("the mask is too fine-grained: it takes %d bytes, and the limit is %d", len(data), messages.MaxObject)
	}
	return data, err
}

// rawSize reads and checks the header of a raw capture.
func rawSize(data []byte) (width, height int, err error) {
	var header [3]uint32
	if _, err := binary.Decode(data, binary.LittleEndian, &header); err != nil {
		return 0, 0, errShort
	}
	if pixels := uint64(header[0]) * uint64(header[1]); pixels == 0 || pixels > rle.MaxPixels || header[2] != rawDepth {
		return 0, 0, fmt.Errorf("a raw picture of %dx%d with %d bits is out of range: the limit is %d pixels of 8 bits", header[0], header[1], header[2], rle.MaxPixels)
	}
	return int(header[0]), int(header[1]), nil
}

// skipDiagnostics returns where the bitmap of a thresholded grab starts.
func skipDiagnostics(data []byte) (int, error) {
	dword := func(at int) int64 { return int64(int32(binary.LittleEndian.Uint32(data[at:]))) }
	if len(data) >= 4 && dword(0) <= 0 {
		return 4, nil
	} else if len(data) < 8 {
		return 0, errShort
	}
	switch size := dword(0) * dword(4); {
	case size < 0 || size > MaxSize:
		return 0, fmt.Errorf("%d diagnostic objects of %d bytes are out of range", dword(0), dword(4))
	case int64(len(data)) < 8+size:
		return 0, errShort
	default:
		return 8 + int(size), nil
	}
}

// sizeOf returns the full size of some data, given its first pages, or zero if more pages are needed to tell. Raw and
// thresholded pictures are measured by their own headers. Other data has the size stated in the ACK.
func sizeOf(subtype messages.Subtype, stated int, start []byte) (int, error) {
	switch subtype {
	case messages.SubtypeRawCapture:
		width, height, err := rawSize(start)
		return rawHeader + width*height, err
	case messages.SubtypeThresholded:
		var size int
		skipped, err := skipDiagnostics(start)
		if err == nil {
			size, err = rle.Size(start[skipped:])
		}
		if errors.Is(err, errShort) || errors.Is(err, rle.ErrTruncated) {
			return 0, nil
		}
		return skipped + size, err
	}
	if stated == 0 {
		return 0, errors.New("it is empty")
	}
	return stated, nil
}
