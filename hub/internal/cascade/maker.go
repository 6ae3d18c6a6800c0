package cascade

import (
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/messages"
)

// maker is who has made a slave hub. hubd's own does more than the text promises: its lists are current, it keeps a change
// until the parent has it, it ignores a repeated INIT_REQUEST, and it routes without CONTROLLER_ACTIVE.
type maker uint8

const (
	// unknownMaker is treated as another maker.
	unknownMaker maker = iota
	otherMaker
	ownMaker
)

// IsOwn reports whether the slave hub has said that it is hubd's.
func (h *SlaveHub) IsOwn() bool { return h.maker == ownMaker }

func (h *SlaveHub) askMaker(portNumber int) {
	h.effects.Emit(effect.Send{Port: portNumber, Request: effect.Request{To: h.device.Address(), Message: messages.CamInfoRequest, Purpose: effect.Identify}})
}

// TakeMaker takes the outcome of an [effect.Identify]. A slave hub of hubd's is sent this hub's own CAM_INFO in return,
// which tells it that its parent reads the whole list after a loss.
func (s *SlaveHubs) TakeMaker(outcome effect.Finished) {
	h := s.Find(outcome.To)
	if h == nil || outcome.Reply.Message == nil {
		return
	}
	h.maker = otherMaker
	if self.IsOwnHub(outcome.Reply.Message) {
		h.maker = ownMaker
		info := messages.CamInfo{Device: s.self.Address(), DeviceType: self.DeviceType}
		s.effects.Emit(effect.Send{Port: outcome.Port, Request: effect.Request{To: outcome.To, Message: info}})
	}
}
