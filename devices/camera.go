package devices

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// Camera is a flame detector (§3.1), or a motion sensor, which is the same hardware (§3.8). It detects nothing by
// itself: the program calls [Camera.SetFlame].
//
// It reports [GrabFailed], [bus.Readdressed] and [bus.StorageFailed].
type Camera struct {
	flame          bool
	latched        bool
	reported       bool // the latched alarm has been sent in reply to a poll
	releasePending bool // a release was asked for, and is carried out at a poll once the alarm has been reported
	// flameOutAt is when the flame went out. SetFlame has no clock, so it is Never until the next Tick fills it in.
	flameOutAt bus.Time
	videoOn    bool

	slave
	pictures
	settings messages.CameraSettings
}

// NewCamera returns a camera, whose address is from $1001 to $1FFF.
func NewCamera(config Config) (*Camera, error) { return newCamera(config, messages.ClassCamera) }

// NewMotionSensor returns a motion sensor, whose address is from $8001 to $8FFF. For it, SetFlame means motion.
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
	c.changing()
	if inView && !c.flame {
		c.latched, c.reported, c.releasePending, c.flameOutAt = true, false, false, bus.Never
	}
	c.flame = inView
}

// ClearLatch releases the alarm latch locally, with no message from the network. The release waits until a poll has
// reported the alarm.
func (c *Camera) ClearLatch() {
	c.changing()
	c.release()
	c.releasePending = c.latched
}

// SetFlareMonitor sets whether the camera is a flare monitor, whose alarms call for no action (§3.6).
func (c *Camera) SetFlareMonitor(on bool) {
	settings := c.settings
	settings.FlareMonitor = on
	_ = c.Configure(&settings) // The other settings were already valid.
}

// VideoOn reports whether the analogue output is on (§4.2.21).
func (c *Camera) VideoOn() bool { return c.videoOn }

// release clears the alarm latch, unless the flame is still in view. If no poll has reported the alarm yet, the release
// is deferred, so that a short alarm is never lost.
func (c *Camera) release() {
	c.releasePending = c.latched && !c.flame && !c.reported
	c.latched = c.flame || c.releasePending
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

// info returns the camera's CAM_INFO. Readings for which an emulated camera has no sensor are zero.
func (c *Camera) info() messages.CamInfo {
	return messages.CameraInfo{
		Intensity: c.intensity, Gain: 1, HeaterControl: c.settings.HeaterControl, SetPoint: int16(c.settings.HeaterSetPoint),
	}.CamInfo()
}

func (c *Camera) handle(_ bus.Time, p messages.Packet) (messages.Message, bool) {
	switch m := p.Message.(type) {
	case messages.SetRelay:
		c.release() // Any SET_RELAY releases the latch, whatever its arguments (§4.2.54).
		return nil, true
	case messages.SelectVideo:
		c.videoOn = m.Source != 0
		return messages.Ack{Of: m.Type()}, true
	}
	if p.Message == messages.StatusRequest {
		if c.releasePending && c.reported {
			c.release()
		}
		c.reported = c.latched
	}
	return nil, false
}

func (c *Camera) tick(now bus.Time) {
	if now >= c.recentDeadline() {
		c.takeRecent(now)
	}
	switch {
	case now < c.latchDeadline():
	case c.flameOutAt == bus.Never:
		c.flameOutAt = now
	default:
		c.release()
	}
}

func (c *Camera) deadline() bus.Time { return min(c.latchDeadline(), c.recentDeadline()) }

// latchDeadline returns when the latch's timer expires. It is due at once if tick has yet to note when the flame went out.
func (c *Camera) latchDeadline() bus.Time {
	switch {
	case !c.latched || c.flame || c.releasePending || c.settings.LatchReset == 0:
		return bus.Never
	case c.flameOutAt == bus.Never:
		return 0
	}
	return c.flameOutAt + c.settings.LatchReset
}
