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

// videoInterval is how often the switchers are asked, while there is a consumer: nothing tells when another display uses them.
const videoInterval = 2 * time.Second

// feed is a camera's way to a target.
type feed struct {
	camera  messages.Address
	outputs []devlist.Output
}

// switchers is what all consumers share of the video switchers.
type switchers struct {
	station *station.Station
	// using is held for a whole reading or switching, so that an old reading cannot replace a newer.
	using  turn
	inputs atomic.Pointer[map[messages.Address]messages.SwitcherInfo]
}

func (s *switchers) wiring() devlist.Wiring { return devlist.New(0, s.station.Listed()...).Wiring() }

func (s *switchers) read(ctx context.Context) {
	defer s.using.take()()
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
			switch class := address.Class(); {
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

// route gives a target a camera, or with zero, puts its output on the loop-through.
func (s *switchers) route(ctx context.Context, target devlist.VideoRoute, camera messages.Address) error {
	defer s.read(ctx)
	defer s.using.take()()
	feeds, taken := s.matrix().feeds, map[devlist.Output]bool{}
	if f, fed := feeds[target]; camera == 0 && fed {
		last := f.outputs[len(f.outputs)-1]
		return s.station.Switch(ctx, last.Switcher, 0, last.Number)
	} else if camera == 0 {
		return nil
	} else if target == devlist.Display(s.station.Address()) {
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
		_ = s.station.SetVideo(ctx, camera, true) // the route stands, and the journal has any failure
	}
	return err
}
