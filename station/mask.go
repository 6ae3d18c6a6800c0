package station

import "github.com/comm485/comm485/messages"

// HeavyMask is the share of a camera's view from which a mask counts as abnormal.
const HeavyMask = 0.5

// HasHeavyMask reports whether the camera ignores so much of its view that an operator should know.
func (d Device) HasHeavyMask() bool { return d.MaskShare >= HeavyMask }

func (m *mirror) setMaskShare(camera messages.Address, share float64) {
	m.update(func() {
		if r := m.devices[camera]; r != nil {
			set(m, r, &r.MaskShare, share)
			set(m, r, &r.MaskRead, true)
		}
	})
}
