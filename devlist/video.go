package devlist

import (
	"errors"
	"fmt"

	"github.com/comm485/comm485/messages"
)

// Errors of finding a video path.
var (
	ErrNoPath = errors.New("the device list has no video path")
	ErrLoop   = errors.New("the video routes form a loop")
)

// Output is one output of a video switcher. They count from 0.
type Output struct {
	Switcher messages.Address
	Number   uint8
}

// Hop is the input that one switcher on a path must route to one of its outputs. Input 0 is the loop-through.
type Hop struct {
	Input uint8
	Output
}

// Wiring is the video cabling of a site: where each device's outputs lead.
type Wiring map[messages.Address]Outputs

// Wiring returns the list's video cabling.
func (l *List) Wiring() Wiring {
	w := Wiring{}
	for _, d := range l.Devices {
		w[d.Address] = d.Video
	}
	return w
}

// Path returns the hops that take a camera's video to a [Display] or the [VCR]. It avoids the outputs in taken, unless
// there is no other way.
func (w Wiring) Path(camera messages.Address, sink VideoRoute, taken map[Output]bool) ([]Hop, error) {
	if class := camera.Class(); class != messages.ClassCamera && class != messages.ClassMotion {
		return nil, fmt.Errorf("%w: %v is not a camera", ErrNoPath, camera)
	}
	var s search
	for _, avoid := range []map[Output]bool{taken, nil} {
		s = search{wiring: w, sink: sink, avoid: avoid, onPath: map[Output]bool{}}
		if s.follow(w[camera][0], nil) {
			return s.hops, nil
		}
	}
	if s.loop != nil {
		return nil, s.loop
	}
	return nil, fmt.Errorf("%w from %v to %v", ErrNoPath, camera, sink)
}

// CheckVideo returns an error if the switchers' outputs lead round in a loop.
func (l *List) CheckVideo() error {
	s := search{wiring: l.Wiring(), onPath: map[Output]bool{}}
	for _, d := range l.Devices {
		if d.isSwitcher() {
			s.follow(Input(d.Address, 1), nil)
		}
	}
	return s.loop
}

// search is the state of a depth-first search through the wiring.
type search struct {
	wiring Wiring
	sink   VideoRoute
	avoid  map[Output]bool
	// onPath has an entry for each output that was tried. It is true while the output is on the present path, so
	// meeting a true entry again means a loop.
	onPath map[Output]bool
	hops   []Hop
	loop   error
}

// follow reports whether a route leads to the sink. from is the switcher's output that it starts at, if any.
func (s *search) follow(route VideoRoute, from *Output) bool {
	kind := route.Connection()
	if kind != ToLoop && kind != ToInput {
		return kind != NotConnected && kind == s.sink.Connection() && route.To() == s.sink.To()
	} else if route.To().Class() != messages.ClassSwitcher {
		return false
	}
	for number, onward := range s.wiring[route.To()] {
		hop := Hop{route.Input(), Output{route.To(), uint8(number)}}
		if kind == ToLoop {
			hop.Input = 0
			if from == nil || from.Number != hop.Number {
				continue
			}
		}
		onPath, tried := s.onPath[hop.Output]
		if onPath && s.loop == nil {
			s.loop = fmt.Errorf("%w, through output %d of %s", ErrLoop, number, hop.Switcher.Describe())
		}
		if tried || s.avoid[hop.Output] {
			continue
		}
		s.onPath[hop.Output], s.hops = true, append(s.hops, hop)
		if s.follow(onward, &hop.Output) {
			return true
		}
		s.onPath[hop.Output], s.hops = false, s.hops[:len(s.hops)-1]
	}
	return false
}
