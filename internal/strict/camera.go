package strict

import (
	"bytes"
	"encoding/binary"
	"image"
	"image/jpeg"
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/rle"
)

// A raw or thresholded grab has one more line than a JPEG or a mask (§4.2.5).
const (
	width      = 352
	height     = 288
	grabHeight = 289
)

// flameArea is where a flame appears, and maskedCorner what Options.StartsMasked hides.
var (
	flameArea    = image.Rect(168, 130, 184, 158)
	maskedCorner = image.Rect(0, 0, 112, 48)
)

// Camera is a flame detector (§3.1) or a motion sensor (§3.8), with two ports.
type Camera struct {
	device
	flame, latched bool
	// changes counts the restarts of the latch's timer, so that only the newest acts.
	changes int
	videoOn bool
}

// NewCamera returns a camera, or a motion sensor if the address is of that class.
func NewCamera(address messages.Address, options Options) *Camera {
	c := &Camera{}
	c.device = newDevice(address, options, c, make([]bus.Timing, devicePorts))
	if options.StartsMasked {
		mask := picture(height, func(at image.Point) byte {
			if at.In(maskedCorner) != options.MasksBlack {
				return 255
			}
			return 0
		})
		c.objects[messages.SubtypeMask] = append(options.verInfo(messages.SubtypeMask, 0), options.encodeRLE(mask)...)
	}
	return c
}

// SetFlame brings a flame into view, or takes it away. The alarm stays latched.
func (c *Camera) SetFlame(inView bool) {
	if c.flame == inView {
		return
	}
	c.flame = inView
	if inView {
		c.look()
	} else if !c.options.LatchFromAlarm {
		c.timeLatch()
	}
}

// ClearLatch does what SET_RELAY does. A flame that is still in view sets the latch again.
func (c *Camera) ClearLatch() {
	c.latched = false
	c.look()
}

// VideoOn reports whether the video output is enabled.
func (c *Camera) VideoOn() bool { return c.videoOn }

// Sees reports whether the camera would detect a flame at a pixel. A mask that it cannot decode blinds it, which is the
// worst that the text allows.
func (c *Camera) Sees(at image.Point) bool {
	object := c.objects[messages.SubtypeMask]
	if object == nil {
		return true
	}
	mask := c.options.decodeRLE(c.options.objectData(object))
	return mask != nil && (mask.GrayAt(at.X, at.Y).Y != 0) == c.options.MasksBlack
}

func (c *Camera) look() {
	if !c.flame || c.latched || !c.Sees(flameArea.Min) {
		return
	}
	c.latched = true
	if c.options.LatchFromAlarm {
		c.timeLatch()
	}
}

// timeLatch starts the automatic reset of val[11] (§4.2.34).
func (c *Camera) timeLatch() {
	c.changes++
	change, delay := c.changes, time.Duration(c.settings.Values[11])*time.Second
	if delay == 0 {
		return
	}
	c.after(0, func() {
		c.after(delay, func() {
			if change == c.changes {
				c.ClearLatch()
			}
		})
	})
}

func (c *Camera) restart() {
	c.videoOn = c.settings.Values[3]&4 == 0
	c.ClearLatch()
}

// Configure replaces the settings, and sets the video output as it would be after a reset.
func (c *Camera) Configure(settings messages.Settings) error {
	err := c.device.Configure(settings)
	c.videoOn = c.settings.Values[3]&4 == 0
	return err
}

func (c *Camera) flags(flags frame.Flags) frame.Flags {
	if c.latched {
		flags |= frame.Alarm
	}
	if c.objects[messages.SubtypeMask] != nil {
		flags |= frame.Masked
	}
	if c.settings.Values[2]&0x100 != 0 {
		flags |= frame.FlareMonitor
	}
	return flags
}

func (c *Camera) describe(info *messages.CamInfo) {
	info.DeviceType, info.Intensity, info.Temperature = messages.NewDeviceType("strict camera"), 100, 20
}

func (c *Camera) serve(p *port, request messages.Packet) (messages.Message, bool) {
	switch m := request.Message.(type) {
	case messages.SetRelay:
		c.ClearLatch()
		return c.noticed(m.Type()), true
	case messages.SelectVideo:
		c.videoOn = m.Source != 0
		return messages.Ack{Of: m.Type()}, true
	case messages.PrepareData:
		if data := c.grab(m.Subtype); data != nil {
			c.deafUntil = c.now + c.options.GrabTime
			if m.Subtype == messages.SubtypeThresholded {
				return c.sendThresholded(p, request.From, data), true
			}
			return c.prepare(data), true
		}
	}
	return nil, false
}

// sendThresholded returns the first page. The text does not say how any others are fetched.
func (c *Camera) sendThresholded(p *port, to messages.Address, data []byte) messages.Message {
	c.prepare(data)
	if c.options.CutsThreshold || c.options.StreamsThreshold {
		c.cache = cache{}
	}
	for page := 1; c.options.StreamsThreshold && page < pageCount(data); page++ {
		p.ask(to, pageOf(data, uint16(page)), 0, nil)
	}
	return pageOf(data, 0)
}

// grab returns a picture in the form of a subtype, or nil if that is no picture.
func (c *Camera) grab(subtype messages.Subtype) []byte {
	switch subtype {
	case messages.SubtypeRawCapture:
		header := []uint32{width, grabHeight, 8}
		if c.options.DepthFirst {
			header = []uint32{8, width, grabHeight}
		}
		return append(appendFields(nil, 4, header...), picture(grabHeight, c.shade).Pix...)
	case messages.SubtypeJPEG:
		var file bytes.Buffer
		_ = jpeg.Encode(&file, picture(height, c.shade), nil) // a buffer takes any write
		return file.Bytes()
	case messages.SubtypeThresholded:
		bitmap := picture(grabHeight, func(at image.Point) byte {
			return map[bool]byte{true: 255}[uint32(c.shade(at)) >= c.settings.Values[1] && (!c.options.MasksThreshold || c.Sees(at))]
		})
		diagnostics := appendFields(nil, 4, 0)
		if c.flame {
			diagnostics = appendFields(nil, 4, 1, 8, uint32(flameArea.Min.X), uint32(flameArea.Min.Y))
		}
		return append(diagnostics, c.options.encodeRLE(bitmap)...)
	}
	return nil
}

// shade is the scene: a grey slope, three sunlit poles, and perhaps the flame.
func (c *Camera) shade(at image.Point) byte {
	if c.flame && at.In(flameArea) || !c.options.QuietScene && at.X%120 >= 100 && at.X%120 < 104 {
		return 255
	}
	return byte(60 + at.Y/4)
}

func picture(lines int, shade func(image.Point) byte) *image.Gray {
	img := image.NewGray(image.Rect(0, 0, width, lines))
	for i := range img.Pix {
		img.Pix[i] = shade(image.Pt(i%width, i/width))
	}
	return img
}

// codecHeaderSize is the size of the RLE_HEADER of package rle: two words and a dword.
const codecHeaderSize = 8

func (o *Options) rleHeader(lines, runs uint32) []byte {
	size := appendFields(nil, 2, width, lines)
	if o.WideRLEHeader {
		size = appendFields(nil, 4, width, lines)
	}
	if o.RunsFirst {
		return append(appendFields(nil, 4, runs), size...)
	}
	return appendFields(size, 4, runs)
}

func (o *Options) encodeRLE(bitmap *image.Gray) []byte {
	coded, _ := rle.Encode(bitmap) // a camera's picture is within the limit
	return append(o.rleHeader(uint32(bitmap.Rect.Dy()), binary.LittleEndian.Uint32(coded[4:])), coded[codecHeaderSize:]...)
}

// decodeRLE returns a mask, or nil unless it unpacks to 352 by 288 (appendix B).
func (o *Options) decodeRLE(data []byte) *image.Gray {
	size := len(o.rleHeader(0, 0))
	if len(data) < size {
		return nil
	}
	runs := binary.LittleEndian.Uint32(data[size-4:])
	if o.RunsFirst {
		runs = binary.LittleEndian.Uint32(data)
	}
	if !bytes.HasPrefix(data, o.rleHeader(height, runs)) {
		return nil
	}
	mask, _ := rle.Decode(slices.Concat(new(Options).rleHeader(height, runs), data[size:]))
	return mask
}
