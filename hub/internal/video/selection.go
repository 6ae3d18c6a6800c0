package video

import (
	"slices"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/messages"
)

// want queues a selection. It replaces one that waits for the same sink.
func (s *Switchers) want(now bus.Time, wanted *selection) {
	if len(s.wanted) == 0 {
		s.wanted = []*selection{wanted}
		s.begin(now)
		return
	}
	if first := s.wanted[0]; first.sink == wanted.sink && first.camera == wanted.camera {
		first.answer = first.answer || wanted.answer // the display has asked again
		return
	}
	others := slices.DeleteFunc(s.wanted[1:], func(old *selection) bool { return old.sink == wanted.sink })
	s.wanted = s.wanted[:1+len(others)]
	if len(others) <= self.MaxDisplays {
		s.wanted = append(s.wanted, wanted)
	}
}

// begin finds a path for the first selection, avoiding outputs that other sinks use if it can.
func (s *Switchers) begin(now bus.Time) {
	first, inUse := s.wanted[0], map[devlist.Output]bool{}
	for _, other := range s.feeds {
		for _, hop := range other.hops {
			inUse[hop.Output] = inUse[hop.Output] || other.sink != first.sink
		}
	}
	var err error
	first.hops, err = s.wiring.Path(first.camera, first.sink, inUse)
	switch {
	case err != nil:
		s.end(now, err)
	case !s.network.IsFound(first.camera):
		s.end(now, errCameraNotFound)
	default:
		first.rivals = s.rivalsOf(first.feed)
		s.switchNext(now)
	}
}

// switchNext turns off the next rival, or else sets the next switcher on the path. After the last, it turns the camera's own
// output on.
func (s *Switchers) switchNext(now bus.Time) {
	first := s.wanted[0]
	if len(first.rivals) > 0 {
		s.turnOff(now, first.rivals[0])
		return
	}
	if first.switched == len(first.hops) {
		_ = s.network.Send(now, effect.Request{To: first.camera, Message: messages.SelectVideo{Source: 1}}) // most cameras have it on already
		s.feeds = append(slices.DeleteFunc(s.feeds, func(f feed) bool { return f.sink == first.sink }), first.feed)
		s.displace(first.camera)
		s.end(now, nil)
		return
	}
	hop := first.hops[first.switched]
	request := messages.SelectVideo{Source: uint16(hop.Input), Output: uint16(hop.Number)}
	if err := s.network.Send(now, effect.Request{To: hop.Switcher, Message: request, Purpose: effect.VideoSwitch}); err != nil {
		s.Switched(now, err)
	}
}

// Switched takes the end of a request with the purpose [effect.VideoSwitch].
func (s *Switchers) Switched(now bus.Time, err error) {
	if len(s.wanted) == 0 {
		return // a reset of the hub has cancelled the selection
	}
	first := s.wanted[0]
	if len(first.rivals) > 0 {
		s.turnedOff(now, err)
		return
	}
	hop := first.hops[first.switched]
	if err != nil {
		delete(s.inputs, hop.Output)
		s.end(now, err)
		return
	}
	s.inputs[hop.Output] = hop.Input
	first.switched++
	s.switchNext(now)
}

func (s *Switchers) end(now bus.Time, err error) {
	first := s.wanted[0]
	if first.camera.IsDevice() { // a display names any other address only to ask what it is shown
		s.effects.Emit(effect.VideoRouted{Camera: first.camera, To: first.sink, Err: err})
	}
	if first.answer {
		answer := messages.AckSelectVideo{Requested: first.camera, Selected: s.shownOn(first.sink)}
		s.effects.Emit(effect.Deliver{To: first.sink.To(), Message: answer, Expires: bus.Never})
	}
	s.wanted = s.wanted[1:]
	if len(s.wanted) > 0 {
		s.begin(now)
	}
}
