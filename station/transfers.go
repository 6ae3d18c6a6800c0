package station

import (
	"context"
	"errors"
	"fmt"
	"image"
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/internal/maskshare"
	"github.com/comm485/comm485/internal/text"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/transfer"
)

// progressKey is the context key of WithProgress.
type progressKey struct{}

// WithProgress returns a context whose transfers call see after each page. see must not block or call the station.
func WithProgress(ctx context.Context, see func(transfer.Progress)) context.Context {
	return context.WithValue(ctx, progressKey{}, see)
}

func progressOf(ctx context.Context) func(transfer.Progress) {
	see, _ := ctx.Value(progressKey{}).(func(transfer.Progress))
	return see
}

// backgroundKey is the context key of InBackground.
type backgroundKey struct{}

// InBackground returns a context whose reads give way to polling and to other transfers: see [transfer.Read].
func InBackground(ctx context.Context) context.Context {
	return context.WithValue(ctx, backgroundKey{}, true)
}

// Read fetches the raw bytes of a grab or a data object. [transfer.DecodePicture] decodes a grab.
func (s *Station) Read(ctx context.Context, device messages.Address, subtype messages.Subtype) ([]byte, error) {
	return perform(ctx, s, func(d *devices.Display, done func([]byte, error)) func() {
		background := ctx.Value(backgroundKey{}) != nil
		return d.Read(transfer.Read{From: device, Subtype: subtype, Background: background, Progress: progressOf(ctx), Done: done}).Cancel
	})
}

// Write sends data to several devices in one transfer, and returns a result for each. The error is non-nil only if the
// transfer did not run to its end, because the station was offline or ctx was done.
func (s *Station) Write(ctx context.Context, purpose messages.Purpose, data []byte, to ...messages.Address) ([]transfer.Result, error) {
	return perform(ctx, s, func(d *devices.Display, done func([]transfer.Result, error)) func() {
		return d.Write(transfer.Write{To: to, Purpose: purpose, Data: data, Progress: progressOf(ctx), Done: func(r []transfer.Result) { done(r, nil) }}).Cancel
	})
}

// writeAndVerify writes a data object to one device, and reads it back to check it.
func (s *Station) writeAndVerify(ctx context.Context, device messages.Address, purpose messages.Purpose, data []byte) error {
	results, err := s.Write(ctx, purpose, data, device)
	if err != nil {
		return err
	}
	err = offlineIfCanceled(results[0].Err)
	if errors.Is(err, bus.ErrRefused) {
		return fmt.Errorf("%w: it does not take this data, or cannot store it", err)
	} else if err != nil {
		return err
	}
	return s.verify(ctx, device, messages.Subtype(purpose), data)
}

// Grab returns a camera's picture. subtype selects a raw, JPEG or thresholded one.
func (s *Station) Grab(ctx context.Context, camera messages.Address, subtype messages.Subtype) (image.Image, error) {
	_, picture, err := s.grab(ctx, camera, subtype)
	return picture, err
}

// GrabJPEG returns the bytes of a camera's JPEG unchanged, after checking that they decode.
func (s *Station) GrabJPEG(ctx context.Context, camera messages.Address) ([]byte, error) {
	data, _, err := s.grab(ctx, camera, messages.SubtypeJPEG)
	return data, err
}

func (s *Station) grab(ctx context.Context, camera messages.Address, subtype messages.Subtype) (data []byte, picture image.Image, err error) {
	err = requireCamera(camera, "picture")
	if err == nil {
		data, err = s.Read(ctx, camera, subtype)
	}
	if err == nil {
		picture, err = transfer.DecodePicture(subtype, data)
	}
	return data, picture, err
}

func emptyMask() image.Image {
	return image.NewGray(image.Rect(0, 0, transfer.MaskWidth, transfer.MaskHeight))
}

// Mask returns a camera's mask. The camera ignores the pixels that are white in it. If the camera has no mask, the
// result is all black.
func (s *Station) Mask(ctx context.Context, camera messages.Address) (image.Image, error) {
	mask, err := s.Grab(ctx, camera, messages.SubtypeMask)
	if d, _ := s.Device(camera); errors.Is(err, bus.ErrRefused) && !d.Status.Has(messages.HasMask) {
		mask, err = emptyMask(), nil
	}
	if err == nil {
		s.mirror.setMaskShare(camera, maskshare.Of(mask))
	}
	return mask, err
}

// SetMask gives a camera a mask of 352x288 pixels, and reads it back to check it. A nil mask clears the camera's.
// Another maker's camera gets nothing unless its own data has the layout that hubd assumes.
func (s *Station) SetMask(ctx context.Context, camera messages.Address, mask image.Image) error {
	if err := requireCamera(camera, "mask"); err != nil {
		return err
	}
	clears := mask == nil
	if clears {
		mask = emptyMask()
	}
	data, err := transfer.EncodeMask(mask, messages.NewDOSTime(time.Now()))
	if err != nil {
		return invalid{err}
	}
	what, share := "clear the mask", maskshare.Of(mask)
	if !clears {
		what = "set the mask, which covers " + text.Percent(share) + " of the view"
	}
	err = s.publishAndRun(ctx, camera, what, func() error { return s.storeMask(ctx, camera, data) })
	if err == nil {
		s.mirror.setMaskShare(camera, share)
	}
	return err
}

// UpdateFirmware sends firmware to devices of one class, and returns a result for each (§4.2.8).
func (s *Station) UpdateFirmware(ctx context.Context, firmware []byte, to ...messages.Address) (results []transfer.Result, err error) {
	if len(to) == 0 || len(firmware) == 0 || len(firmware) > transfer.MaxSize {
		return nil, invalidf("an update needs a device, and from 1 byte to %d MiB", transfer.MaxSize>>20)
	}
	for _, device := range to {
		if device.Class() != to[0].Class() {
			return nil, invalidf("%s and %s cannot take the same firmware", to[0].Describe(), device.Describe())
		}
	}
	err = s.publishAndRun(ctx, 0, fmt.Sprintf("send %d bytes of firmware to %d devices", len(firmware), len(to)), func() error {
		results, err = s.Write(ctx, messages.PurposeFirmware, firmware, to...)
		return err
	})
	for _, r := range results {
		if r.Err != nil {
			s.Note(ctx, r.Device, "request failed: update the firmware: "+r.Err.Error())
		} else {
			s.Note(ctx, r.Device, "has taken the firmware")
		}
	}
	return results, err
}

// DeviceList fetches the master device list. It is empty if the hub has none.
func (s *Station) DeviceList(ctx context.Context) (*devlist.List, error) {
	if err := s.checkHeader(ctx, messages.MasterHub, messages.SubtypeDeviceList); err != nil {
		return nil, err
	}
	data, err := s.Read(ctx, messages.MasterHub, messages.SubtypeDeviceList)
	if errors.Is(err, bus.ErrRefused) {
		return devlist.New(0), nil
	} else if err != nil {
		return nil, err
	}
	list, err := devlist.Parse(data)
	if err == nil {
		s.mirrorDeviceList(data)
	}
	return list, err
}

// WholeList returns the master device list with the station's details. It fetches the list only if the master has
// another than the station last saw, so its inhibit bits may be old: each device's status has the present one.
func (s *Station) WholeList(ctx context.Context) (*devlist.List, error) {
	header, err := s.Version(ctx, messages.MasterHub, messages.SubtypeDeviceList)
	if errors.Is(err, bus.ErrRefused) {
		return devlist.New(0), nil
	} else if err == nil && !s.mirror.hasList(header) {
		_, err = s.DeviceList(ctx)
	}
	if err != nil {
		return nil, err
	}
	return &devlist.List{Header: header, Devices: s.Listed()}, nil
}

// mirrorDeviceList parses a master device list for the mirror, which must not share one that the caller may change.
func (s *Station) mirrorDeviceList(data []byte) {
	if list, err := devlist.Parse(data); err == nil {
		s.mirror.setDeviceList(list)
	}
}

// SetDeviceList stores a list on the master hub, stamped with the present time, and reads it back to check it. It
// refuses a list whose video routes form a loop.
func (s *Station) SetDeviceList(ctx context.Context, list *devlist.List) error {
	stamped := *list
	stamped.Header.TimeStamp = messages.NewDOSTime(time.Now())
	for s.mirror.hasList(stamped.Header) {
		// The stamp must change, because it is how other displays notice a new list.
		stamped.Header.TimeStamp++
	}
	data, err := stamped.Bytes()
	err = errors.Join(err, list.CheckVideo())
	if err != nil {
		return invalid{err}
	}
	what := fmt.Sprintf("store a list of %d devices", len(list.Devices))
	err = s.publishAndRun(ctx, messages.MasterHub, what, func() error {
		if err := s.checkHeader(ctx, messages.MasterHub, messages.SubtypeDeviceList); err != nil {
			return fmt.Errorf("nothing was written: %w", err)
		}
		return s.writeAndVerify(ctx, messages.MasterHub, messages.PurposeDeviceList, data)
	})
	if err != nil {
		return err
	}
	s.mirrorDeviceList(data)
	return s.applyInhibits(ctx, list)
}

// applyInhibits makes another maker's master act on the inhibits of a list that it has just stored. Appendix C says
// only that it keeps them there.
func (s *Station) applyInhibits(ctx context.Context, list *devlist.List) error {
	var differ []devlist.Device
	err := s.do(func(display *devices.Display) {
		for _, d := range list.Devices {
			if status, _ := display.Status(d.Address); display.HubIsForeign() && display.InHubList(d.Address) && status.Has(messages.Inhibited) != d.Inhibited {
				differ = append(differ, d)
			}
		}
	})
	for _, d := range differ {
		err = errors.Join(err, s.Inhibit(ctx, d.Address, d.Inhibited))
	}
	return err
}

// Listed returns the entries of the last master device list that the station saw, with the station's details.
func (s *Station) Listed() []devlist.Device {
	s.mirror.mu.RLock()
	defer s.mirror.mu.RUnlock()
	if s.mirror.list == nil {
		return nil
	}
	listed := slices.Clone(s.mirror.list.Devices)
	for i, d := range listed {
		listed[i] = d.With(s.mirror.details[d.Address])
	}
	return listed
}
