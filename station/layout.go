package station

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/picture"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/rle"
)

// The layouts of S_VERINFO and RLE_HEADER are assumed. A device gives back whatever bytes it was given, so reading back
// a write cannot show that it reads them another way. These checks look at what the device itself makes.

var errLayout = errors.New("its data is not laid out as hubd assumes: run hubd survey, and report the result")

// headerRequest returns a VERINFO_REQUEST that also takes a reply of the wrong size.
func headerRequest(device messages.Address, object messages.Subtype) bus.Call {
	return bus.Call{To: device, Message: messages.VerInfoRequest{Object: uint16(object & 0xFF)}, Answer: func(p messages.Packet) bool {
		nak, refused := p.Message.(messages.Nak)
		return p.From == device && (p.Message.Type() == messages.TypeVerInfo || refused && nak.Of == messages.TypeVerInfoRequest)
	}}
}

// misfits reports whether the reply to a headerRequest has another layout than the assumed one.
func misfits(reply messages.Message, object messages.Subtype) bool {
	header, parsed := reply.(messages.VerInfo)
	return reply != nil && reply.Type() == messages.TypeVerInfo && (!parsed || header.CRC != 0 || header.Object&0xFF != uint16(object&0xFF))
}

// checkHeader fails if a device has an object whose header is not as assumed. A device that gives none passes.
func (s *Station) checkHeader(ctx context.Context, device messages.Address, object messages.Subtype) error {
	reply, err := s.call(ctx, headerRequest(device, object))
	if misfits(reply.Message, object) {
		return fmt.Errorf("S_VERINFO of %v: %w", device, errLayout)
	} else if errors.Is(err, bus.ErrRefused) || errors.Is(err, bus.ErrNoReply) {
		return nil
	}
	return err
}

// storeMask writes a mask only to a camera that shows that it will understand it. One that misread it could be blind.
func (s *Station) storeMask(ctx context.Context, camera messages.Address, data []byte) error {
	info, err := s.Info(ctx, camera)
	if err == nil && strings.HasPrefix(info.DeviceType.String(), "hubd") {
		return s.writeAndVerify(ctx, camera, messages.PurposeMask, data)
	}
	if err := s.checkMaskLayout(ctx, camera); err != nil {
		return fmt.Errorf("nothing was written: %w", err)
	}
	stored := s.writeAndVerify(ctx, camera, messages.PurposeMask, data)
	if err := s.checkHeader(ctx, camera, messages.SubtypeMask); !errors.Is(err, errLayout) {
		return stored
	}
	// The camera had no object with which to show its header sooner. Purpose 1 needs none (§4.2.8).
	object, _ := messages.ParseObject(data)
	results, err := s.Write(ctx, messages.PurposeBareMask, object.Data, camera)
	for _, r := range results {
		err = errors.Join(err, r.Err)
	}
	return errors.Join(fmt.Errorf("%v may have misread the mask, which was then sent without its header; test it with a flame: %w", camera, errLayout), err)
}

func (s *Station) checkMaskLayout(ctx context.Context, camera messages.Address) error {
	if err := s.checkHeader(ctx, camera, messages.SubtypeMask); err != nil {
		return err
	}
	// A camera that has never had a mask shows no header, but its maker's hub may.
	if err := s.checkHeader(ctx, messages.MasterHub, messages.SubtypeDeviceList); err != nil {
		return err
	}
	// The first page is enough, and how to fetch the others is another assumption.
	page, err := ask[messages.Data](ctx, s, camera, messages.PrepareData{Subtype: messages.SubtypeThresholded})
	bitmap, reached := picture.Bitmap(page.Bytes)
	if err == nil && !reached {
		page.Bytes, err = s.Read(WithProgress(ctx, nil), camera, messages.SubtypeThresholded)
		bitmap, _ = picture.Bitmap(page.Bytes)
	}
	if err != nil {
		return fmt.Errorf("the mask's layout cannot be checked against a thresholded grab: %w", err)
	}
	_, err = rle.Size(bitmap)
	goesOn := errors.Is(err, rle.ErrTruncated) && len(page.Bytes) == messages.PageSize
	if err != nil && !goesOn || !picture.HasCameraSize(bitmap) {
		return fmt.Errorf("the thresholded grab of %v begins % .12x: %w", camera, bitmap, errLayout)
	}
	return nil
}
