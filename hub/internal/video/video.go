// Package video switches a camera's video to a display or to the VCR (§4.2.21,
// appendix C). It owns what each switcher output is known to carry.
package video

import (
	"errors"
	"slices"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/messages"
)

var errCameraNotFound = errors.New("it has not been found")

// Network is the way to the switchers and cameras. The device table implements it.
type Network interface {
	// Send queues a request. If it returns an error, there will be no [effect.Finished].
	Send(now bus.Time, request effect.Request) error
	// IsFound reports whether a device has ever been heard or listed.
	IsFound(address messages.Address) bool
	// IsAlive reports whether a device answers.
	IsAlive(address messages.Address) bool
}

// Switchers is the master hub's picture of the video switchers.
type Switchers struct {
	network Network
	effects *effect.Queue
	wiring  devlist.Wiring
	// sources has the outputs that lead to each route, in order of address. A camera's is its output 0.
	sources map[devlist.VideoRoute][]devlist.Output

	// inputs has what each output was last confirmed to carry.
	inputs map[devlist.Output]uint8
	feeds  []feed
	// wanted has the selection that is under way, and then at most one more for each sink.
	wanted []*selection
}

// feed is a camera's way to a sink, which is a display or the VCR.
type feed struct {
	camera messages.Address
	sink   devlist.VideoRoute
	hops   []devlist.Hop
}

// selection is a feed that is being set up.
type selection struct {
	feed
	// rivals has the other sources on the feed's lines that have yet to be turned off.
	rivals []devlist.Output
	// switched is how many of the hops have been confirmed.
	switched int
	// answer is set if the display awaits ACK_SELECT_VIDEO.
	answer bool
}

// New returns switchers of which nothing is known.
func New(network Network, effects *effect.Queue) *Switchers {
	return &Switchers{network: network, effects: effects, inputs: map[devlist.Output]uint8{}}
}

// Rewire takes the video routes of a new device list.
func (s *Switchers) Rewire(wiring devlist.Wiring) {
	s.wiring, s.sources = wiring, sourcesOf(wiring)
}

// Halt forgets all but the wiring, as a reset of the hub does (§4.2.23).
func (s *Switchers) Halt() {
	s.feeds, s.wanted = nil, nil
	clear(s.inputs)
}

// Show routes a camera to a display, and answers the display with ACK_SELECT_VIDEO.
func (s *Switchers) Show(now bus.Time, camera, display messages.Address) {
	s.want(now, &selection{feed: feed{camera: camera, sink: devlist.Display(display)}, answer: true})
}

// RouteToVCR routes a camera to the VCR, if the wiring has a way there.
func (s *Switchers) RouteToVCR(now bus.Time, camera messages.Address) {
	if s.wiring == nil {
		return
	}
	if _, err := s.wiring.Path(camera, devlist.VCR, nil); !errors.Is(err, devlist.ErrNoPath) {
		s.want(now, &selection{feed: feed{camera: camera, sink: devlist.VCR}})
	}
}

// Restore sets up again the feeds that depend on a device that answers again, since it may have lost power. A camera
// then has its video on or off, as its settings say.
func (s *Switchers) Restore(now bus.Time, device messages.Address) {
	for _, f := range slices.Clone(s.feeds) {
		through := slices.ContainsFunc(f.hops, func(hop devlist.Hop) bool { return hop.Switcher == device })
		sharesLine := slices.ContainsFunc(s.rivalsOf(f), func(rival devlist.Output) bool { return rival.Switcher == device })
		if (through || sharesLine || f.camera == device) && s.shownOn(f.sink) == f.camera {
			s.want(now, &selection{feed: feed{camera: f.camera, sink: f.sink}})
		}
	}
}

// takenOver returns the last output on a feed's path that now carries something else, if there is one.
func (s *Switchers) takenOver(f feed) (devlist.Output, bool) {
	for _, hop := range slices.Backward(f.hops) {
		if input, known := s.inputs[hop.Output]; !known || input != hop.Input {
			return hop.Output, true
		}
	}
	return devlist.Output{}, false
}

// shownOn returns the camera that a sink gets, or zero if that is unknown.
func (s *Switchers) shownOn(sink devlist.VideoRoute) messages.Address {
	i := slices.IndexFunc(s.feeds, func(f feed) bool { return f.sink == sink })
	if i < 0 {
		return 0
	}
	output, taken := s.takenOver(s.feeds[i])
	if !taken {
		return s.feeds[i].camera
	}
	for _, other := range s.feeds {
		_, taken = s.takenOver(other)
		if !taken && slices.ContainsFunc(other.hops, func(hop devlist.Hop) bool { return hop.Output == output }) {
			return other.camera
		}
	}
	return 0
}
