package devices

import (
	"image"
	"slices"

	"golang.org/x/image/draw"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/rle"
	"github.com/comm485/comm485/transfer"
)

// The size of a camera's frame, in pixels. A JPEG and a mask are one row shorter (§4.2.5).
const (
	FrameWidth  = 352
	FrameHeight = 289
)

const (
	maskRecord = "mask"
	// maxGrabs bounds the grabs in progress at once, in case the picture source is slow.
	maxGrabs = 4
)

// pictures is the part of a camera's state that concerns grabs and the mask.
type pictures struct {
	source    func() (image.Image, error)
	grabbing  int    // grabs in progress
	frames    uint8  // grabs begun, which animates the test scene
	intensity uint16 // mean brightness of the last grab
	recent    recentPicture

	// maskObject is the mask as it is stored and transferred: S_VERINFO and then RLE.
	maskObject []byte
	// mask is the decoded mask, or nil if no pixel is masked. A grab may be reading it on another goroutine, so it is
	// replaced and never modified.
	mask *image.Gray
}

// SetPictureSource sets the function that takes the picture for each grab. take runs outside the state machine, so it
// may be slow. With no source the camera draws a test scene, with a flame while it is in alarm.
//
// The camera also takes a picture when it starts. If that is slow it takes one every five seconds, to have one ready for a
// display that will not wait.
func (c *Camera) SetPictureSource(take func() (image.Image, error)) {
	c.changing()
	c.source, c.recent.data, c.recent.dueAt = take, nil, 0
}

// Frame converts any picture to gray, and stretches it to the size of a camera's frame.
func Frame(picture image.Image) *image.Gray {
	gray := image.NewGray(image.Rect(0, 0, FrameWidth, FrameHeight))
	if picture.Bounds().Size() != gray.Rect.Size() {
		scaled := image.NewRGBA(gray.Rect) // The scaler is many times faster for RGBA than for gray.
		draw.BiLinear.Scale(scaled, scaled.Rect, picture, picture.Bounds(), draw.Src, nil)
		picture = scaled
	}
	draw.Draw(gray, gray.Rect, picture, picture.Bounds().Min, draw.Src)
	return gray
}

// BrightPixels counts the pixels of a [Frame] that reach the camera's threshold and are not masked.
func (c *Camera) BrightPixels(frame *image.Gray) (count int) {
	for _, pixel := range threshold(frame, c.settings.Threshold, c.mask).Pix {
		count += int(pixel & 1)
	}
	return count
}

// threshold returns a picture that is white wherever frame is at least as bright as least and is not masked.
func threshold(frame *image.Gray, least uint32, mask *image.Gray) *image.Gray {
	white := image.NewGray(frame.Rect)
	for i, pixel := range frame.Pix[:len(white.Pix)] {
		// A mask is one row shorter than a frame, so its last row is used twice.
		if uint32(pixel) >= least && (mask == nil || mask.GrayAt(i%FrameWidth, min(i/FrameWidth, transfer.MaskHeight-1)).Y == 0) {
			white.Pix[i] = 0xFF
		}
	}
	return white
}

// SetMask replaces the mask, and stores it. The camera ignores the pixels that are white in it.
func (c *Camera) SetMask(mask image.Image) error {
	object, err := transfer.EncodeMask(mask, 0)
	if err == nil {
		c.changing()
		c.useMask(object)
		c.save(bus.Records{maskRecord: object})
	}
	return err
}

// decodeMask decodes a mask object. ok is false if it is malformed or has the wrong size.
func decodeMask(data []byte) (mask *image.Gray, ok bool) {
	object, err := messages.ParseObject(data)
	if err == nil {
		mask, err = rle.Decode(object.Data)
	}
	return mask, err == nil && mask.Rect.Size() == image.Pt(transfer.MaskWidth, transfer.MaskHeight)
}

// useMask puts a mask object in force. An invalid or all-black one masks nothing.
func (c *Camera) useMask(object []byte) {
	c.maskObject, c.mask = object, nil
	if mask, ok := decodeMask(object); ok && slices.Contains(mask.Pix, 0xFF) {
		c.mask = mask
	}
}

// load reads the stored mask at power-on, unless SetMask has given a newer one that is not stored yet.
func (c *Camera) load() {
	c.grabbing, c.recent = 0, recentPicture{}
	if c.unsaved[maskRecord] == nil {
		c.useMask(c.keeper.Get(maskRecord))
	}
}

func (c *Camera) object(subtype messages.Subtype) []byte {
	if subtype == messages.SubtypeMask {
		return c.maskObject
	}
	return nil
}

func (c *Camera) room(purpose messages.Purpose) int {
	if purpose == messages.PurposeMask || purpose == messages.PurposeBareMask {
		return messages.MaxObject
	}
	return 0
}

// commit checks and stores a mask from the network, and puts it in force only once it is stored.
func (c *Camera) commit(now bus.Time, purpose messages.Purpose, data []byte, done func(bool)) {
	if purpose == messages.PurposeBareMask {
		data = messages.Object{Header: messages.NewVerInfo(messages.SubtypeMask, 0), Data: data}.Bytes()
	}
	if _, ok := decodeMask(data); !ok || len(data) > messages.MaxObject {
		done(false)
		return
	}
	c.keeper.Store(now, bus.Records{maskRecord: data}, func(_ bus.Time, err error) {
		if err == nil {
			c.useMask(data)
		}
		done(err == nil)
	})
}

// prepare starts a grab, or gives the stored object. With too many grabs in progress it gives nil, which refuses the
// request.
func (c *Camera) prepare(subtype messages.Subtype, done func([]byte)) {
	isGrab := subtype == messages.SubtypeRawCapture || subtype == messages.SubtypeJPEG || subtype == messages.SubtypeThresholded
	if !isGrab || c.grabbing == maxGrabs {
		done(c.object(subtype))
		return
	}
	c.grabbing++
	c.frames++
	g := c.newGrab(subtype)
	c.out.Go(g.take, func(bus.Time) {
		c.grabbing--
		if g.err != nil {
			c.out.Report(GrabFailed{Camera: c.address, Err: g.err})
			done(nil)
			return
		}
		c.intensity = g.intensity
		done(g.data)
	})
}

func (c *Camera) newGrab(subtype messages.Subtype) *grab {
	return &grab{subtype: subtype, source: c.source, scene: scene{c.address, c.latched, c.frames}, threshold: c.settings.Threshold, mask: c.mask}
}

// grab holds the inputs and results of one picture, so that it can be taken on another goroutine without touching the
// camera.
type grab struct {
	subtype   messages.Subtype
	source    func() (image.Image, error)
	scene     scene
	threshold uint32
	mask      *image.Gray

	data      []byte
	intensity uint16
	err       error
}

func (g *grab) take() {
	var frame *image.Gray
	if g.source == nil {
		frame = g.scene.draw()
	} else if picture, err := g.source(); err != nil {
		g.err = err
		return
	} else {
		frame = Frame(picture)
	}
	sum := 0
	for _, pixel := range frame.Pix {
		sum += int(pixel)
	}
	g.intensity = uint16(sum / len(frame.Pix))
	switch g.subtype {
	case messages.SubtypeJPEG:
		frame.Rect.Max.Y--
	case messages.SubtypeThresholded:
		frame = threshold(frame, g.threshold, g.mask)
	}
	g.data, g.err = transfer.EncodePicture(g.subtype, frame)
}
