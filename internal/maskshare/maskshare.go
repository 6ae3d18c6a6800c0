// Package maskshare measures how much of a camera's view a mask covers.
package maskshare

import (
	"image"
	"image/color"
)

// Heavy is the share from which a mask counts as abnormal.
const Heavy = 0.5

// Of returns the part of a mask that is white, which a camera ignores, from 0 to 1.
func Of(mask image.Image) float64 {
	bounds, white := mask.Bounds(), 0
	for y := bounds.Min.Y; y < bounds.Max.Y; y++ {
		for x := bounds.Min.X; x < bounds.Max.X; x++ {
			if grey, _ := color.GrayModel.Convert(mask.At(x, y)).(color.Gray); grey.Y >= 128 {
				white++
			}
		}
	}
	return float64(white) / float64(max(bounds.Dx()*bounds.Dy(), 1))
}
