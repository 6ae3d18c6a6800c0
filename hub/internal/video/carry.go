package video

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/messages"
)

// Carried is a camera that a sink gets or is about to get, as it passes to the other member of a dual hub.
type Carried struct {
	Camera messages.Address
	Sink   devlist.VideoRoute
}

// Carry returns what each sink is to show, the oldest selection first.
func (s *Switchers) Carry() (carried []Carried) {
	for _, f := range s.feeds {
		if s.shownOn(f.sink) == f.camera {
			carried = append(carried, Carried{f.camera, f.sink})
		}
	}
	for _, wanted := range s.wanted {
		carried = append(carried, Carried{wanted.camera, wanted.sink})
	}
	return carried
}

// Resume makes each selection again, since a switcher cannot be asked what it carries. Rewire must come first.
func (s *Switchers) Resume(now bus.Time, carried []Carried) {
	for _, c := range carried {
		s.want(now, &selection{feed: feed{camera: c.Camera, sink: c.Sink}})
	}
}
