package devices

import (
	"image"

	"golang.org/x/image/font"
	"golang.org/x/image/font/basicfont"
	"golang.org/x/image/math/fixed"

	"github.com/comm485/comm485/messages"
)

// horizon is the row of the test scene at which the sky meets the ground.
const horizon = 205

// scene is a test picture of a plant. It is drawn with integer arithmetic, so that it is the same on every machine.
type scene struct {
	camera messages.Address
	flame  bool
	frame  uint8
}

func (s scene) draw() *image.Gray {
	img := image.NewGray(image.Rect(0, 0, FrameWidth, FrameHeight))
	shift := int(s.camera) * 37 % 60
	for y := range FrameHeight {
		for x := range FrameWidth {
			shade := plantAt(x+shift, y)
			if s.flame {
				shade = s.withFlame(shade, x+shift-225, horizon+25-y)
			}
			img.Pix[y*FrameWidth+x] = uint8(shade)
		}
	}
	// The frame number goes into the low bits of the first pixels, so that successive grabs differ.
	for bit := range 8 {
		img.Pix[bit] += s.frame >> bit & 1
	}
	label := font.Drawer{Dst: img, Src: image.Black, Face: basicfont.Face7x13, Dot: fixed.P(8, 18)}
	label.DrawString(s.camera.String() + " test scene")
	return img
}

// plantAt returns the brightness of the scene at a pixel, with no flame.
func plantAt(x, y int) int {
	cylinder := func(left, width int) int { return 60 + 360*(x-left)*(left+width-x)/(width*width) }
	switch {
	case y > 168 && y < 176:
		return 70 + 12*(176-y) // a pipe
	case x > 70 && x < 170 && y > 110+(x-120)*(x-120)/200 && y < horizon+15:
		return cylinder(70, 100) // a tank
	case x > 290 && x < 316 && y > 40 && y < horizon+8:
		return cylinder(290, 26) - 25*(y/20%2) // a stack
	case x%64 < 3 && y >= 176 && y < horizon+20:
		return 50 // the pipe's supports
	case y < horizon:
		return 190 - y/3
	}
	return 60 + (y-horizon)/2
}

// withFlame returns a pixel's brightness with a flame and its glow added. x and y count from the base of the flame,
// with y upwards.
func (s scene) withFlame(shade, x, y int) int {
	const height = 95
	if y >= 0 && y < height {
		sway := (y + 9*int(s.frame)) % 32
		x := x + (min(sway, 32-sway)-8)*y/height
		if half := 3 * min(y+8, 25) * (height - y) / (2 * height); x*x < half*half {
			return min(255, 290-70*x*x/(half*half))
		}
	}
	return min(235, shade+90*1600/(1600+x*x+(y-30)*(y-30)))
}
