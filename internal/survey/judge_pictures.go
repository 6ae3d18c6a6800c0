package survey

import (
	"errors"
	"image"
	"slices"

	"github.com/comm485/comm485/internal/picture"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/rle"
	"github.com/comm485/comm485/transfer"
)

const (
	rawHeaderSize = 12
	// minBright is how many bright pixels each side of a mask needs, to show which side the camera ignores.
	minBright = 50
)

// pictures is what has been read from one camera.
type pictures struct {
	raw, thresholded, mask *image.Gray
	// threshold is the intensity from which a pixel is white in a thresholded grab, or zero if it is unknown.
	threshold uint32
}

func (t *transfers) picturesOf(camera messages.Address) *pictures {
	if t.pictures[camera] == nil && len(t.pictures) == maxReads {
		clear(t.pictures)
	}
	return entry(t.pictures, camera)
}

// isPadding reports whether the bytes after a bitmap's last run could only be there to round up its size.
func isPadding(rest []byte) bool {
	return len(rest) < 4 || !slices.ContainsFunc(rest, func(b byte) bool { return b != 0 })
}

// judgeBitmap takes all the bytes of a bitmap.
func (t *transfers) judgeBitmap(from messages.Address, what string, bitmap []byte) {
	size, err := rle.Size(bitmap)
	switch {
	case err != nil:
		t.note(itemRLEHeader, Contradicted, from, bitmap, "%s cannot be read: %v", what, err)
	case word(bitmap, 0) < word(bitmap, 2):
		t.note(itemRLEHeader, Contradicted, from, bitmap, "%s would be %d wide and %d high", what, word(bitmap, 0), word(bitmap, 2))
	case !isPadding(bitmap[size:]):
		t.note(itemRLEHeader, Contradicted, from, bitmap, "%s has %d bytes after its last run", what, len(bitmap)-size)
	case !picture.HasCameraSize(bitmap):
		t.note(itemRLEHeader, NotTested, from, bitmap, "%s is not of the size that §4.2.5 gives", what)
	case dword(bitmap, 4) == 0:
		t.note(itemRLEHeader, NotTested, from, bitmap, "the size of %s fits, but it has no run to count", what)
	default:
		t.note(itemRLEHeader, Confirmed, from, bitmap, "%s is %dx%d, and its %d runs fill the data", what, word(bitmap, 0), word(bitmap, 2), dword(bitmap, 4))
	}
}

// judgeThresholded takes a grab after each of its pages. last is set if that page was not full.
func (t *transfers) judgeThresholded(from messages.Address, r *read, last bool) {
	bitmap, ok := picture.Bitmap(r.data)
	if _, err := rle.Size(bitmap); !ok || errors.Is(err, rle.ErrTruncated) && !last {
		t.note(itemThreshPages, NotTested, from, nil, "a grab needed another page, which was not seen")
		return
	}
	t.judgeBitmap(from, "a thresholded grab", bitmap)
	decoded, err := rle.Decode(bitmap)
	if err != nil || !picture.HasCameraSize(bitmap) {
		return
	}
	if r.asked > 0 {
		t.note(itemThreshPages, Confirmed, from, bitmap, "a grab of %d pages came that way", r.asked+1)
	}
	t.picturesOf(from).thresholded = decoded
	t.judgeMaskColour(from)
}

// judgeRaw takes a raw capture after each of its pages.
func (t *transfers) judgeRaw(from messages.Address, data []byte) {
	if len(data) < rawHeaderSize {
		return
	}
	header, width, height, depth := data[:rawHeaderSize], dword(data, 0), dword(data, 4), dword(data, 8)
	verdict := Contradicted
	if depth == 8 && picture.IsCameraSize(width, height) {
		verdict = Confirmed
	} else if depth == 8 && width >= height && height > depth && width < 1<<16 {
		verdict = NotTested // Another camera may have this size, so the order of the two is not known.
	}
	t.note(itemRawHeader, verdict, from, header, "the dwords are %d, %d and %d, for a picture that §4.2.5 gives as 352x289x8", width, height, depth)
	if verdict == Confirmed && int64(len(data)) >= rawHeaderSize+width*height {
		t.picturesOf(from).raw = &image.Gray{Pix: data[rawHeaderSize:], Stride: int(width), Rect: image.Rect(0, 0, int(width), int(height))}
		t.judgeMaskColour(from)
	}
}

// judgeMaskColour looks for the side of a mask on which bright pixels are missing from the thresholded grab. That grab
// alone cannot tell a masked lamp from no lamp, so the raw capture must show one on both sides.
func (t *transfers) judgeMaskColour(camera messages.Address) {
	p := t.picturesOf(camera)
	if p.raw == nil || p.thresholded == nil || p.mask == nil {
		return
	}
	const black, white = 0, 1
	threshold := uint8(0xFF)
	if p.threshold > 0 && p.threshold < 0xFF {
		threshold = uint8(p.threshold) + 1
	}
	var bright, kept [2]int
	for y := range transfer.MaskHeight {
		for x := range transfer.MaskWidth {
			side := p.mask.GrayAt(x, y).Y & 1
			if p.raw.GrayAt(x, y).Y >= threshold {
				bright[side]++
			}
			kept[side] += int(p.thresholded.GrayAt(x, y).Y & 1)
		}
	}
	ignores := func(side int) bool { return kept[side] == 0 && kept[1-side] >= bright[1-side]/2 }
	verdict := NotTested
	if min(bright[black], bright[white]) >= minBright && ignores(white) != ignores(black) {
		verdict = verdictIf(ignores(white))
	}
	runs, _ := rle.Encode(p.thresholded)
	t.note(itemMaskWhite, verdict, camera, runs, "the thresholded grab shows %d of %d bright pixels under the mask's white, and %d of %d under its black",
		kept[white], bright[white], kept[black], bright[black])
}
