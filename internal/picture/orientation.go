package picture

import (
	"bytes"
	"encoding/binary"
	"image"
	"image/color"
)

// exifOf returns the Exif block of a JPEG or a PNG, or nil.
func exifOf(file []byte) []byte {
	if rest, isPNG := bytes.CutPrefix(file, []byte("\x89PNG\r\n\x1a\n")); isPNG {
		const frame = 12 // A chunk has a length, a type and a CRC.
		for len(rest) >= frame && uint64(binary.BigEndian.Uint32(rest)) <= uint64(len(rest)-frame) {
			size := int(binary.BigEndian.Uint32(rest))
			if string(rest[4:8]) == "eXIf" {
				return rest[8 : 8+size]
			}
			rest = rest[frame+size:]
		}
		return nil
	}
	const app1, startOfScan = 0xE1, 0xDA
	for rest := file[min(2, len(file)):]; len(rest) >= 4 && rest[0] == 0xFF && rest[1] != startOfScan; {
		end := min(max(2+int(binary.BigEndian.Uint16(rest[2:])), 4), len(rest))
		if exif, found := bytes.CutPrefix(rest[4:end], []byte("Exif\x00\x00")); found && rest[1] == app1 {
			return exif
		}
		rest = rest[end:]
	}
	return nil
}

// orientationOf returns the Orientation tag of an Exif block, or 0 if it has none.
func orientationOf(exif []byte) uint16 {
	const tag, entrySize = 0x0112, 12
	if len(exif) < 8 {
		return 0
	}
	var order binary.ByteOrder = binary.BigEndian
	if exif[0] == 'I' {
		order = binary.LittleEndian
	}
	directory := exif[min(uint64(order.Uint32(exif[4:])), uint64(len(exif))):]
	if len(directory) < 2 {
		return 0
	}
	for count, entries := order.Uint16(directory), directory[2:]; count > 0 && len(entries) >= entrySize; count, entries = count-1, entries[entrySize:] {
		if order.Uint16(entries) == tag {
			return order.Uint16(entries[8:])
		}
	}
	return 0
}

// turned is an image as its Exif orientation says to show it. It copies no pixels.
type turned struct {
	image.Image
	swapsAxes, flipsX, flipsY bool
}

// upright returns an image as viewers show it.
func upright(img image.Image, orientation uint16) image.Image {
	if orientation < 2 || orientation > 8 {
		return img
	}
	flips := [...][2]bool{2: {true, false}, 3: {true, true}, 4: {false, true}, 6: {false, true}, 7: {true, true}, 8: {true, false}}[orientation]
	return turned{img, orientation >= 5, flips[0], flips[1]}
}

func (t turned) Bounds() image.Rectangle {
	size := t.Image.Bounds().Size()
	if t.swapsAxes {
		size.X, size.Y = size.Y, size.X
	}
	return image.Rectangle{Max: size}
}

func (t turned) At(x, y int) color.Color {
	stored := t.Image.Bounds()
	if t.swapsAxes {
		x, y = y, x
	}
	if t.flipsX {
		x = stored.Dx() - 1 - x
	}
	if t.flipsY {
		y = stored.Dy() - 1 - y
	}
	return t.Image.At(stored.Min.X+x, stored.Min.Y+y)
}
