package ember

import (
	"context"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// videoInterval is how often the switchers are polled while a consumer is connected. Polling is needed because no
// message reports a switch by another display.
const videoInterval = 2 * time.Second

// feed is the route from a camera to a target: the switcher outputs that the picture passes through.
type feed struct {
	camera  messages.Address
	outputs []devlist.Output
}

// switchers holds the state of the video switchers, which all consumers share.
type switchers struct {
	station *station.Station
	// mu is held for a whole poll or switch, so that an old poll's result cannot replace a newer one.
	mu     chanMutex
	inputs atomic.Pointer[map[messages.Address]messages.SwitcherInfo]
}

func (s *switchers) wiring() devlist.Wiring { return devlist.New(0, s.station.Listed()...).Wiring() }

func (s *switchers) read(ctx context.Context) {
	defer s.mu.lock()()
	inputs := map[messages.Address]messages.SwitcherInfo{}
	for address := range s.wiring() {
		if d, _ := s.station.Device(address); address.Class() == messages.ClassSwitcher && d.Status.Base() == messages.Normal {
			if info, err := s.station.Info(ctx, address); err == nil {
				inputs[address] = info.Switcher()
			}
		}
	}
	s.inputs.Store(&inputs)
}

// matrix works out which camera each target shows, by following the wiring through the switchers' selected inputs.
func (s *switchers) matrix() matrix {
	m, wiring := matrix{feeds: map[devlist.VideoRoute]feed{}}, s.wiring()
	var inputs map[messages.Address]messages.SwitcherInfo
	if last := s.inputs.Load(); last != nil && s.station.Online() {
		inputs = *last
	}
	var follow func(route devlist.VideoRoute, f feed)
	follow = func(route devlist.VideoRoute, f feed) {
		if isTarget(route) && f.outputs != nil {
			m.feeds[route] = f
		}
		selected, known := inputs[route.To()]
		for number, input := range selected {
			output := devlist.Output{Switcher: route.To(), Number: uint8(number)}
			looped := route.Connection() == devlist.ToLoop && input == 0 && f.outputs != nil && f.outputs[len(f.outputs)-1].Number == output.Number
			if known && (looped || route.Connection() == devlist.ToInput && input == route.Input()) && !slices.Contains(f.outputs, output) {
				follow(wiring[route.To()][number], feed{f.camera, append(slices.Clip(f.outputs), output)})
			}
		}
	}
	for _, address := range slices.Sorted(maps.Keys(wiring)) {
		for _, route := range wiring[address] {
			class := address.Class()
			switch {
			case class == messages.ClassSwitcher && isTarget(route) && !slices.Contains(m.targets, route):
				m.targets = append(m.targets, route)
			case (class == messages.ClassCamera || class == messages.ClassMotion) && route.Connection() == devlist.ToInput:
				m.sources = append(m.sources, address)
				follow(route, feed{camera: address})
			}
		}
	}
	return m
}

func isTarget(route devlist.VideoRoute) bool {
	return route == devlist.VCR || route == devlist.Display(route.To()) && route.To().Class() == messages.ClassDisplay
}

// route switches a camera to a target. If camera is zero, it switches the target's output to the loop-through.
func (s *switchers) route(ctx context.Context, target devlist.VideoRoute, camera messages.Address) error {
	defer s.read(ctx)
	defer s.mu.lock()()
	feeds, taken := s.matrix().feeds, map[devlist.Output]bool{}
	if f, hasFeed := feeds[target]; camera == 0 && hasFeed {
		last := f.outputs[len(f.outputs)-1]
		return s.station.Switch(ctx, last.Switcher, 0, last.Number)
	}
	if camera == 0 {
		return nil
	}
	if target == devlist.Display(s.station.Address()) {
		_, err := s.station.SelectVideo(ctx, camera)
		return err
	}
	for other, f := range feeds {
		for _, output := range f.outputs {
			taken[output] = taken[output] || other != target
		}
	}
	hops, err := s.wiring().Path(camera, target, taken)
	for i := 0; i < len(hops) && err == nil; i++ {
		err = s.station.Switch(ctx, hops[i].Switcher, hops[i].Input, hops[i].Number)
	}
	if err == nil {
		_ = s.station.SetVideo(ctx, camera, true) // The route is set in any case, and the station journals a failure.
	}
	return err
}
