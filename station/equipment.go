package station

import (
	"context"
	"fmt"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
)

// SelectVideo asks the hub to route a camera to the station's own monitor, and returns the camera that is then shown.
// If camera is zero, it changes nothing and only asks what is shown (§4.2.21).
func (s *Station) SelectVideo(ctx context.Context, camera messages.Address) (shown messages.Address, err error) {
	request := func() error {
		reply, err := s.call(ctx, bus.Call{
			To: messages.MasterHub, Message: messages.SelectVideo{Source: uint16(camera)}, Timeout: s.config.Timing.Scale(2 * time.Second),
		})
		answer, _ := reply.Message.(messages.AckSelectVideo)
		shown = answer.Selected
		if err == nil && camera != 0 && shown != camera {
			return fmt.Errorf("%w: the device list needs a video route from %v to this station, %v, through switchers that answer", ErrNoEffect, camera, s.Address())
		}
		return err
	}
	if camera == 0 {
		err = request()
	} else {
		err = s.publishAndRun(ctx, camera, "show the video", request)
	}
	return shown, err
}

// Switch routes an input of a video switcher to an output. Inputs count from 1, and input 0 is the loop-through.
// Outputs count from 0.
func (s *Station) Switch(ctx context.Context, switcher messages.Address, input, output uint8) error {
	if err := requireClass(switcher, "video inputs", messages.ClassSwitcher); err != nil {
		return err
	} else if output >= messages.VideoOutputs {
		return invalidf("there is no output %d: use 0 to %d", output, messages.VideoOutputs-1)
	}
	return s.publishAndRun(ctx, switcher, fmt.Sprintf("route input %d to output %d", input, output), func() error {
		_, err := s.Call(ctx, switcher, messages.SelectVideo{Source: uint16(input), Output: uint16(output)})
		return err
	})
}

// SetVideo turns a camera's video output on or off.
func (s *Station) SetVideo(ctx context.Context, camera messages.Address, on bool) error {
	if err := requireCamera(camera, "video output"); err != nil {
		return err
	}
	request, what := messages.SelectVideo{}, "turn the video off"
	if on {
		request.Source, what = 1, "turn the video on"
	}
	return s.publishAndRun(ctx, camera, what, func() error {
		_, err := s.Call(ctx, camera, request)
		return err
	})
}

// Vote casts or withdraws the station's own vote for a relay, and returns the state of the card's coils. Relays count
// from 1.
func (s *Station) Vote(ctx context.Context, card messages.Address, relay uint8, on bool) (coils messages.RelayInfo, err error) {
	if err := requireClass(card, "relays", messages.ClassRelay); err != nil {
		return coils, err
	} else if relay < 1 || relay > messages.Relays {
		return coils, invalidf("there is no relay %d: use 1 to %d", relay, messages.Relays)
	}
	vote := messages.SetRelay{Relay: relay - 1, Voter: s.Address()}
	if on {
		vote.Action = messages.RelayOn
	}
	err = s.publishAndRun(ctx, card, fmt.Sprintf("vote relay %d %v", relay, vote.Action), func() error {
		// SET_RELAY has no reply, so it is sent three times in case a frame is lost.
		for range 3 {
			if _, err := s.Call(ctx, card, vote); err != nil {
				return err
			}
		}
		info, err := s.Info(ctx, card)
		coils = info.Relays()
		return err
	})
	return coils, err
}
