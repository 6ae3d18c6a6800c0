package devices

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// Camera is a flame detector (§3.1). It detects nothing by itself: its owner
// says when there is a flame.
type Camera struct {
	slave

	flame        bool
	latched      bool
	reported     bool // the latch has been in the answer to a poll
	clearWanted  bool
	masked       bool
	flareMonitor bool
}

// NewCamera returns a camera, whose address is from $1001 to $1FFF.
func NewCamera(config Config) (*Camera, error) {
	c := &Camera{}
	if err := c.init(config, messages.ClassCamera, c); err != nil {
		return nil, err
	}
	return c, nil
}

// SetFlame says whether a flame is in view. The alarm latches: it stays until
// the flame is gone and SET_RELAY, a reset or ClearLatch releases it.
func (c *Camera) SetFlame(inView bool) {
	if inView && !c.flame {
		c.latched, c.reported, c.clearWanted = true, false, false
	}
	c.flame = inView
}

// ClearLatch releases the latch from the camera's side, but not before a poll has seen it.
func (c *Camera) ClearLatch() { c.clearWanted = c.latched }

// SetFlareMonitor marks the camera's alarms as calling for no action (§3.6).
func (c *Camera) SetFlareMonitor(on bool) { c.flareMonitor = on }

// SetMasked says whether part of the view is masked off.
func (c *Camera) SetMasked(on bool) { c.masked = on }

func (c *Camera) release() {
	c.latched, c.clearWanted = c.flame, false
}

func (c *Camera) reset() { c.release() }

func (c *Camera) flags() (f frame.Flags) {
	if c.latched {
		f |= frame.Alarm
	}
	if c.masked {
		f |= frame.Masked
	}
	if c.flareMonitor {
		f |= frame.FlareMonitor
	}
	return f
}

func (c *Camera) info() messages.CamInfo {
	return messages.CamInfo{DeviceType: messages.NewDeviceType("hubd camera")}
}

func (c *Camera) handle(_ bus.Time, p messages.Packet) (messages.Message, bool) {
	if _, ok := p.Message.(messages.SetRelay); ok {
		c.release() // whatever the arguments (§4.2.54)
		return nil, true
	}
	if p.Message == messages.StatusRequest {
		if c.clearWanted && c.reported {
			c.release()
		}
		c.reported = c.latched
	}
	return nil, false
}

func (c *Camera) tick(bus.Time) {}

func (c *Camera) deadline() bus.Time { return bus.Never }
