package devices

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// Switcher is a video switcher with 16 inputs and 4 outputs (§3.5). At first every output loops through.
//
// It reports [Switched], [bus.Readdressed] and [bus.StorageFailed].
type Switcher struct {
	slave
	inputs messages.SwitcherInfo
}

// NewSwitcher returns a video switcher, whose address is from $5001 to $5FFF.
func NewSwitcher(config Config) (*Switcher, error) {
	s := &Switcher{}
	if err := s.init(config, messages.ClassSwitcher, s); err != nil {
		return nil, err
	}
	return s, nil
}

// Inputs returns the input of each output.
func (s *Switcher) Inputs() messages.SwitcherInfo { return s.inputs }

func (s *Switcher) reset(bus.Time)              { s.inputs = messages.SwitcherInfo{} }
func (s *Switcher) info() messages.CamInfo      { return s.inputs.CamInfo() }
func (s *Switcher) configure(messages.Settings) {}
func (s *Switcher) flags() frame.Flags          { return 0 }
func (s *Switcher) tick(bus.Time)               {}
func (s *Switcher) deadline() bus.Time          { return bus.Never }

func (s *Switcher) handle(_ bus.Time, p messages.Packet) (messages.Message, bool) {
	m, ok := p.Message.(messages.SelectVideo)
	if !ok || m.Source > messages.VideoInputs || m.Output >= messages.VideoOutputs {
		return nil, false
	}
	if input := uint8(m.Source); input != s.inputs[m.Output] {
		s.inputs[m.Output] = input
		s.out.Report(Switched{Switcher: s.address, Input: input, Output: uint8(m.Output)})
	}
	return messages.Ack{Of: m.Type()}, true
}
