package hub

import (
	"errors"
	"slices"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/messages"
)

var errCameraNotFound = errors.New("it has not been found")

// video is what the master hub knows of the switchers (§4.2.21).
type video struct {
	wiring devlist.Wiring
	// inputs has what each output was last confirmed to carry.
	inputs map[devlist.Output]uint8
	feeds  []feed
	// wanted has at most one selection for each sink, besides the first, which is under way.
	wanted []*selection
}

// feed is a camera's way to a display or the VCR.
type feed struct {
	camera messages.Address
	sink   devlist.VideoRoute
	hops   []devlist.Hop
}

type selection struct {
	feed
	answer bool // the display awaits ACK_SELECT_VIDEO
}

func (v *video) forget() { *v = video{wiring: v.wiring, inputs: map[devlist.Output]uint8{}} }

// broken returns the last output on the feed's path that now carries something else.
func (v *video) broken(f feed) (devlist.Output, bool) {
	for _, hop := range slices.Backward(f.hops) {
		if input, known := v.inputs[hop.Output]; !known || input != hop.Input {
			return hop.Output, true
		}
	}
	return devlist.Output{}, false
}

// shownOn returns the camera that a sink gets, or zero if that is unknown.
func (v *video) shownOn(sink devlist.VideoRoute) messages.Address {
	i := slices.IndexFunc(v.feeds, func(f feed) bool { return f.sink == sink })
	if i < 0 {
		return 0
	}
	lost, isBroken := v.broken(v.feeds[i])
	if !isBroken {
		return v.feeds[i].camera
	}
	for _, other := range v.feeds {
		_, isBroken = v.broken(other)
		if !isBroken && slices.ContainsFunc(other.hops, func(hop devlist.Hop) bool { return hop.Output == lost }) {
			return other.camera
		}
	}
	return 0
}

func (h *Hub) selectForDisplay(camera, display messages.Address) {
	h.selectVideo(&selection{feed{camera: camera, sink: devlist.Display(display)}, true})
}

// record routes a camera in alarm to the VCR, if the site has one.
func (h *Hub) record(d *device) {
	camera := d.address()
	if !d.status.IsAlarm() || h.phase != active || h.settings.NoVCR || h.video.wiring == nil {
		return
	}
	if _, err := h.video.wiring.Path(camera, devlist.VCR, nil); !errors.Is(err, devlist.ErrNoPath) {
		h.selectVideo(&selection{feed: feed{camera: camera, sink: devlist.VCR}})
	}
}

// restoreVideo is for a switcher that answers again, and may have lost power.
func (h *Hub) restoreVideo(address messages.Address) {
	for _, f := range slices.Clone(h.video.feeds) {
		through := slices.ContainsFunc(f.hops, func(hop devlist.Hop) bool { return hop.Switcher == address })
		if through && h.video.shownOn(f.sink) == f.camera {
			h.selectVideo(&selection{feed: feed{camera: f.camera, sink: f.sink}})
		}
	}
}

func (h *Hub) selectVideo(s *selection) {
	v := &h.video
	if len(v.wanted) == 0 {
		v.wanted = []*selection{s}
		h.beginSelection(s)
		return
	}
	if first := v.wanted[0]; first.sink == s.sink && first.camera == s.camera {
		first.answer = first.answer || s.answer // the display has asked again
		return
	}
	others := slices.DeleteFunc(v.wanted[1:], func(old *selection) bool { return old.sink == s.sink })
	if v.wanted = v.wanted[:1+len(others)]; len(others) <= maxDisplays {
		v.wanted = append(v.wanted, s)
	}
}

func (h *Hub) beginSelection(s *selection) {
	v, taken := &h.video, map[devlist.Output]bool{}
	for _, other := range v.feeds {
		for _, hop := range other.hops {
			taken[hop.Output] = taken[hop.Output] || other.sink != s.sink
		}
	}
	var err error
	if s.hops, err = v.wiring.Path(s.camera, s.sink, taken); err != nil {
		h.endSelection(s, err)
	} else if d := h.byAddr[s.camera]; d == nil || !d.found() {
		h.endSelection(s, errCameraNotFound)
	} else {
		h.switchHops(s, s.hops)
	}
}

func (h *Hub) switchHops(s *selection, hops []devlist.Hop) {
	v := &h.video
	if len(hops) == 0 {
		h.call(bus.Call{To: s.camera, Message: messages.SelectVideo{Source: 1}}) // its output may be off
		v.feeds = append(slices.DeleteFunc(v.feeds, func(f feed) bool { return f.sink == s.sink }), s.feed)
		h.endSelection(s, nil)
		return
	}
	hop := hops[0]
	request := messages.SelectVideo{Source: uint16(hop.Input), Output: uint16(hop.Number)}
	h.call(bus.Call{To: hop.Switcher, Message: request, Done: func(_ messages.Packet, err error) {
		switch {
		case len(v.wanted) == 0 || v.wanted[0] != s: // the hub was reset
		case err != nil:
			delete(v.inputs, hop.Output)
			h.endSelection(s, err)
		default:
			v.inputs[hop.Output] = hop.Input
			h.switchHops(s, hops[1:])
		}
	}})
}

func (h *Hub) endSelection(s *selection, err error) {
	v := &h.video
	if s.camera.IsDevice() { // any other address only asks what is shown
		h.out.Report(VideoRouted{Camera: s.camera, To: s.sink, Err: err})
	}
	if display := s.sink.To(); s.answer {
		answer := messages.AckSelectVideo{Requested: s.camera, Selected: v.shownOn(s.sink)}
		h.dispatch(h.ownTransit(h.packet(display, answer)), display, nil)
	}
	if v.wanted = v.wanted[1:]; len(v.wanted) > 0 {
		h.beginSelection(v.wanted[0])
	}
}
