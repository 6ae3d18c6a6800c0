package picture

import (
	"encoding/binary"

	"github.com/comm485/comm485/transfer"
)

// rleHeaderSize is the assumed size of RLE_HEADER.
const rleHeaderSize = 8

// Bitmap returns what follows the diagnostics in the first pages of a thresholded grab (§4.2.5). It returns false if they
// end before the bitmap's header does.
func Bitmap(grab []byte) ([]byte, bool) {
	if len(grab) < 4+rleHeaderSize {
		return nil, false
	}
	start := uint64(4)
	if objects := int32(binary.LittleEndian.Uint32(grab)); objects > 0 {
		start = 8 + uint64(objects)*uint64(binary.LittleEndian.Uint32(grab[4:]))
	}
	if start+rleHeaderSize > uint64(len(grab)) {
		return nil, false
	}
	return grab[start:], true
}

// IsCameraSize reports whether a size is a mask's, or a grab's, which has one more line (§4.2.5).
func IsCameraSize(width, height int64) bool {
	return width == transfer.MaskWidth && (height == transfer.MaskHeight || height == transfer.MaskHeight+1)
}

// HasCameraSize reports whether a bitmap's header, read as hubd assumes it, gives such a size.
func HasCameraSize(bitmap []byte) bool {
	return len(bitmap) >= rleHeaderSize && IsCameraSize(int64(binary.LittleEndian.Uint16(bitmap)), int64(binary.LittleEndian.Uint16(bitmap[2:])))
}
