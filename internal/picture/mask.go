package picture

import (
	"errors"
	"fmt"
	"image"
	"image/color"
	"io"
	"slices"

	"golang.org/x/image/draw"

	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/internal/maskshare"
	"github.com/comm485/comm485/transfer"
)

// MaxMaskBytes and maxMaskPixels limit a mask's file. The second allows for four times the camera's size.
const MaxMaskBytes, maxMaskPixels = 2 << 20, 1 << 21

const (
	// A pixel is light from mid-grey up, and painted from a quarter opaque.
	lightFrom, paintedFrom = 128, 64
	// shadeMargin is how far from black and from white JPEG's artefacts reach.
	shadeMargin = 24
)

// Mask is an image file as a camera's mask.
type Mask struct {
	// Image has the camera's size, and is white where the camera is to ignore its view.
	Image *image.Gray
	// Share is the part of it that is white, from 0 to 1.
	Share float64
	// Notes tell the user how the file was understood.
	Notes []string
}

// ReadMask reads a mask as people draw it: white on black, or painted on a transparent layer, at any scale. It refuses
// a photograph, whose bright parts would all be masked.
func ReadMask(r io.Reader) (*Mask, error) {
	img, err := DecodeWithin(r, MaxMaskBytes, maxMaskPixels)
	if err != nil {
		return nil, err
	}
	mask, drawing := &Mask{}, survey(img)
	if drawing.isPhotograph() {
		return nil, errors.New("it is a picture and not a mask, so all that is bright in it would be masked: " +
			"paint on a new layer over the picture and save that layer alone, or paint white on plain black, or draw the mask in the console")
	}
	bitmap, err := mask.choosePixels(drawing)
	if err == nil {
		mask.Image, err = mask.fit(bitmap)
	}
	if err != nil {
		return nil, err
	}
	mask.Share = maskshare.Of(mask.Image)
	if mask.Share == 0 {
		mask.Notes = append(mask.Notes, "nothing is masked: paint white on black what the camera is to ignore")
	}
	return mask, nil
}

// drawing is an image reduced to what decides its mask.
type drawing struct {
	// light is white where the image is painted and light, and painted wherever it is painted.
	light, painted *image.Gray
	// levels counts the painted pixels by their brightness.
	levels [256]int
}

func survey(img image.Image) *drawing {
	bounds := img.Bounds()
	area := image.Rectangle{Max: bounds.Size()}
	d := &drawing{light: image.NewGray(area), painted: image.NewGray(area)}
	for i := range d.light.Pix {
		pixel, _ := color.NRGBAModel.Convert(img.At(bounds.Min.X+i%area.Dx(), bounds.Min.Y+i/area.Dx())).(color.NRGBA)
		if pixel.A < paintedFrom {
			continue
		}
		level, _, _ := color.RGBToYCbCr(pixel.R, pixel.G, pixel.B)
		d.levels[level]++
		d.painted.Pix[i] = 0xFF
		if level >= lightFrom {
			d.light.Pix[i] = 0xFF
		}
	}
	return d
}

func sum(counts []int) (total int) {
	for _, count := range counts {
		total += count
	}
	return total
}

// shades returns how many pixels have each level that is neither black nor white.
func (d *drawing) shades() []int { return d.levels[shadeMargin : len(d.levels)-shadeMargin] }

// isPhotograph reports whether over a tenth of the image is in shades, and these are not just a few flat colours. The
// soft edge of a brush is too narrow to count.
func (d *drawing) isPhotograph() bool {
	const flatColours = 4
	shades := slices.Sorted(slices.Values(d.shades()))
	return sum(shades[:len(shades)-flatColours]) > len(d.light.Pix)/10
}

// choosePixels decides what of a drawing is the mask.
func (m *Mask) choosePixels(d *drawing) (*image.Gray, error) {
	pixels, painted := len(d.light.Pix), sum(d.levels[:])
	white, black := sum(d.levels[len(d.levels)-shadeMargin:]), sum(d.levels[:shadeMargin])
	isLayer := painted < pixels
	switch {
	case isLayer && white > 0 && black > 0, !isLayer:
		if sum(d.shades()) > pixels/50 {
			m.Notes = append(m.Notes, "it has colours other than black and white: those lighter than mid-grey are masked")
		}
		return d.light, nil
	case white == 0 && painted > pixels/2:
		return nil, errors.New("it is painted dark with transparent holes, so either could be meant: paint white on black what the camera is to ignore")
	case white < painted:
		m.Notes = append(m.Notes, "it is a transparent layer, so all that is painted on it is masked")
	}
	return d.painted, nil
}

// fit brings a bitmap to the size of a mask.
func (m *Mask) fit(bitmap *image.Gray) (*image.Gray, error) {
	size, area := bitmap.Rect.Size(), image.Rect(0, 0, transfer.MaskWidth, transfer.MaskHeight)
	// A raw picture has one line more than a mask, and so has whatever was drawn over one.
	if scale := size.X / devices.FrameWidth; size == image.Pt(devices.FrameWidth, devices.FrameHeight).Mul(scale) {
		size = area.Max.Mul(scale)
	}
	fitted := image.NewGray(area)
	if size == area.Max {
		copy(fitted.Pix, bitmap.Pix)
		return fitted, nil
	}
	// The camera's 11:9 picture is also shown as 5:4 and 4:3. Any other shape is not its whole view.
	if shape := float64(size.X) / float64(size.Y); shape < 1.2 || shape > 1.34 || size.X < area.Dx()/4 {
		return nil, fmt.Errorf("the mask is %dx%d, and must be %dx%d or of that shape", size.X, size.Y, area.Dx(), area.Dy())
	}
	draw.BiLinear.Scale(fitted, area, bitmap, image.Rectangle{Max: size}, draw.Src, nil)
	for i, level := range fitted.Pix {
		fitted.Pix[i] = 0xFF * (level / lightFrom)
	}
	m.Notes = append(m.Notes, fmt.Sprintf("it is scaled from %dx%d to %dx%d", bitmap.Rect.Dx(), bitmap.Rect.Dy(), area.Dx(), area.Dy()))
	return fitted, nil
}
