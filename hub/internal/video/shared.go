package video

import (
	"maps"
	"slices"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/messages"
)

// Outputs that have the same route share a video line, which only one may drive at a time (§3.5). The others are its rivals.

func sourcesOf(wiring devlist.Wiring) map[devlist.VideoRoute][]devlist.Output {
	sources := map[devlist.VideoRoute][]devlist.Output{}
	for _, device := range slices.Sorted(maps.Keys(wiring)) {
		for number, route := range wiring[device] {
			if route.Connection() != devlist.NotConnected {
				sources[route] = append(sources[route], devlist.Output{Switcher: device, Number: uint8(number)})
			}
		}
	}
	return sources
}

// rivalsOf returns the outputs of other devices that share a line with a feed, and answer.
func (s *Switchers) rivalsOf(f feed) (rivals []devlist.Output) {
	used := []devlist.Output{{Switcher: f.camera}}
	for _, hop := range f.hops {
		used = append(used, hop.Output)
	}
	for _, own := range used {
		route := s.wiring[own.Switcher][own.Number]
		for _, other := range s.sources[route] {
			sameLine := route.Connection() != devlist.ToLoop || other.Number == own.Number
			if sameLine && other.Switcher != own.Switcher && !slices.Contains(used, other) && s.network.IsAlive(other.Switcher) {
				rivals = append(rivals, other)
			}
		}
	}
	return rivals
}

// turnOff disables a camera's output, or sets a switcher's to its loop-through (§4.2.21).
func (s *Switchers) turnOff(now bus.Time, rival devlist.Output) {
	request := effect.Request{To: rival.Switcher, Message: messages.SelectVideo{Output: uint16(rival.Number)}, Purpose: effect.VideoSwitch}
	if err := s.network.Send(now, request); err != nil {
		s.turnedOff(now, err)
	}
}

// turnedOff goes on with the selection even if a rival has not answered, since a picture may still be had.
func (s *Switchers) turnedOff(now bus.Time, err error) {
	first := s.wanted[0]
	rival := first.rivals[0]
	first.rivals = first.rivals[1:]
	delete(s.inputs, rival)
	if err == nil && rival.Switcher.Class() == messages.ClassSwitcher {
		s.inputs[rival] = 0
	}
	s.switchNext(now)
}

// displace follows a camera's taking of its line. A sink that had another camera on that line now gets this one.
func (s *Switchers) displace(camera messages.Address) {
	for i, f := range s.feeds {
		if s.wiring[f.camera][0] == s.wiring[camera][0] {
			s.feeds[i].camera = camera
		}
	}
}
