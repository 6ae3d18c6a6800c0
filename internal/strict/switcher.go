package strict

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// Switcher is a video switcher (§3.5), with two ports.
type Switcher struct {
	device
	inputs [4]uint8
}

// NewSwitcher returns a switcher.
func NewSwitcher(address messages.Address, options Options) *Switcher {
	s := &Switcher{}
	s.device = newDevice(address, options, s, make([]bus.Timing, devicePorts))
	return s
}

// Input returns what an output, counted from 0, carries. Inputs count from 1, and 0 is the loop-through.
func (s *Switcher) Input(output int) int { return int(s.inputs[output]) }

func (s *Switcher) restart() { s.inputs = [4]uint8{} }

func (*Switcher) flags(flags frame.Flags) frame.Flags { return flags }

func (s *Switcher) describe(info *messages.CamInfo) {
	info.DeviceType = messages.NewDeviceType("strict switcher")
	for output, input := range s.inputs {
		info.Status1 |= uint32(input) << (8 * output)
	}
}

func (s *Switcher) serve(_ *port, request messages.Packet) (messages.Message, bool) {
	m, isSelect := request.Message.(messages.SelectVideo)
	if !isSelect || m.Source > 16 || int(m.Output) >= len(s.inputs) {
		return nil, false
	}
	s.inputs[m.Output] = uint8(m.Source)
	return messages.Ack{Of: m.Type()}, true
}
