package devices

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// Camera is a flame detector (§3.1), or a motion sensor, which is the same
// hardware (§3.8). It detects nothing by itself: its owner says when there is a flame.
//
// It reports [GrabFailed], [bus.Readdressed] and [bus.StorageFailed].
type Camera struct {
	slave
	pictures
	settings messages.CameraSettings

	flame       bool
	latched     bool
	reported    bool // the latch has been in the answer to a poll
	clearWanted bool
	// flameOut is when the flame went, or Never until a Tick has told the time.
	flameOut bus.Time
	videoOn  bool
}

// NewCamera returns a camera, whose address is from $1001 to $1FFF.
func NewCamera(config Config) (*Camera, error) { return newCamera(config, messages.ClassCamera) }

// NewMotionSensor returns a motion sensor, whose address is from $8001 to $8FFF. Its flame is motion.
func NewMotionSensor(config Config) (*Camera, error) { return newCamera(config, messages.ClassMotion) }

func newCamera(config Config, class messages.Class) (*Camera, error) {
	c := &Camera{}
	if err := c.init(config, class, c); err != nil {
		return nil, err
	}
	return c, nil
}

// SetFlame says whether a flame is in view. The alarm latches: it stays until the
// flame is gone and SET_RELAY, a reset, the latch's timer or ClearLatch releases it.
func (c *Camera) SetFlame(inView bool) {
	if inView && !c.flame {
		c.latched, c.reported, c.clearWanted, c.flameOut = true, false, false, bus.Never
	}
	c.flame = inView
}

// ClearLatch releases the latch from the camera's side, but not before a poll has seen it.
func (c *Camera) ClearLatch() { c.clearWanted = c.latched }

// SetFlareMonitor marks the camera's alarms as calling for no action (§3.6).
func (c *Camera) SetFlareMonitor(on bool) {
	settings := c.settings
	settings.FlareMonitor = on
	_ = c.Configure(&settings) // the rest was legal already
}

// VideoOn reports whether the analogue output is on (§4.2.21).
func (c *Camera) VideoOn() bool { return c.videoOn }

// release does not wipe out an alarm that no poll has seen yet.
func (c *Camera) release() {
	c.clearWanted = c.latched && !c.flame && !c.reported
	c.latched = c.flame || c.clearWanted
}

func (c *Camera) configure(settings messages.Settings) {
	if own, ok := settings.(*messages.CameraSettings); ok {
		c.settings = *own
	}
}

func (c *Camera) reset(bus.Time) {
	c.release()
	c.videoOn = !c.settings.VideoOffAtStart
}

func (c *Camera) flags() (f frame.Flags) {
	if c.latched {
		f |= frame.Alarm
	}
	if c.mask != nil {
		f |= frame.Masked
	}
	if c.settings.FlareMonitor {
		f |= frame.FlareMonitor
	}
	return f
}

// info leaves at zero what there is no sensor for.
func (c *Camera) info() messages.CamInfo {
	return messages.CameraInfo{
		Intensity: c.intensity, Gain: 1, HeaterControl: c.settings.HeaterControl, SetPoint: int16(c.settings.HeaterSetPoint),
	}.CamInfo()
}

func (c *Camera) handle(_ bus.Time, p messages.Packet) (messages.Message, bool) {
	switch m := p.Message.(type) {
	case messages.SetRelay:
		c.release() // whatever the arguments (§4.2.54)
		return nil, true
	case messages.SelectVideo:
		c.videoOn = m.Source != 0
		return messages.Ack{Of: m.Type()}, true
	}
	if p.Message == messages.StatusRequest {
		if c.clearWanted && c.reported {
			c.release()
		}
		c.reported = c.latched
	}
	return nil, false
}

func (c *Camera) tick(now bus.Time) {
	switch {
	case now < c.deadline():
	case c.flameOut == bus.Never:
		c.flameOut = now
	default:
		c.release()
	}
}

func (c *Camera) deadline() bus.Time {
	switch {
	case !c.latched || c.flame || c.clearWanted || c.settings.LatchReset == 0:
		return bus.Never
	case c.flameOut == bus.Never:
		return 0
	}
	return c.flameOut + c.settings.LatchReset
}
