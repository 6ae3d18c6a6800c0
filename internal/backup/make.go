package backup

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"slices"
	"time"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
	"github.com/comm485/comm485/transfer"
)

const (
	// A mask is read in the background, and so gives way to any other transfer. It is tried again after giveWayPause, up
	// to maxGiveWays times.
	giveWayPause = time.Second
	maxGiveWays  = 120
)

var errSilent = errors.New("it does not answer")

// Begin returns a backup of all but the devices' own memories, which take long to read: see [Site.ReadDevices].
func (s Site) Begin(ctx context.Context, release string) (*Backup, error) {
	// Until the station is ready it may not know every device, and the backup would lack some unnoticed.
	if !s.Station.Ready() {
		return nil, station.ErrOffline
	}
	list, err := s.Lists.Current(ctx)
	if err != nil {
		return nil, err
	}
	b := &Backup{Header: Header{Format: format, Made: now(), Release: release}, List: list.Devices, Accounts: s.Accounts.Export()}
	for i := range b.List {
		b.List[i].Inhibited = false
	}
	b.Plans, err = s.Plans.Export()
	if err != nil {
		b.Problems = append(b.Problems, "a plan cannot be read: "+err.Error())
	}
	if err := s.Accounts.Lost(); err != nil && len(b.Accounts) == 0 {
		b.Problems = append(b.Problems, "the accounts cannot be read: "+err.Error())
	}
	return b, nil
}

func now() time.Time { return time.Now().UTC().Truncate(time.Second) }

// ReadDevices adds every device that has settings. It asks one at a time, so that the bus stays free for operators. It
// fails only if ctx is done: a device that cannot be read is marked as that.
func (s Site) ReadDevices(ctx context.Context, b *Backup) error {
	devices := slices.DeleteFunc(s.Station.Snapshot().Devices, func(d station.Device) bool { return messages.DefaultSettings(d.Address) == nil })
	for i, d := range devices {
		s.report(i, len(devices))
		saved := Device{Address: d.Address, Name: d.Name}
		if err := s.read(ctx, &saved); err != nil {
			saved.Unread = err.Error()
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		b.Devices = append(b.Devices, saved)
	}
	return nil
}

func (s Site) read(ctx context.Context, d *Device) error {
	if err := s.checkAnswers(d.Address); err != nil {
		return err
	}
	settings, err := s.Station.Settings(ctx, d.Address)
	if err != nil {
		return err
	}
	d.Read, d.Settings = now(), map[string]string{}
	for _, field := range settings.Fields() {
		if field.Name != addressSetting {
			d.Settings[field.Name] = field.Value()
		}
	}
	if !hasMask(d.Address) {
		return nil
	}
	mask, err := s.readMask(ctx, d.Address)
	if err != nil {
		return fmt.Errorf("its mask: %w", err)
	}
	d.Masked = new(mask != nil)
	if mask == nil {
		return nil
	}
	var file bytes.Buffer
	err = png.Encode(&file, mask)
	d.Mask = file.Bytes()
	return err
}

// checkAnswers spares the bus the requests to a silent device, each of which would hold up its line. A device that has
// returned still shows FAILURE until that is acknowledged, so its own flags count too.
func (s Site) checkAnswers(address messages.Address) error {
	d, _ := s.Station.Device(address)
	switch base := d.Status.Base(); {
	case !s.Station.Online():
		return station.ErrOffline
	case base == messages.Inactive, base == messages.Failure && !(d.Flags | d.Answer).Has(frame.Ready):
		return errSilent
	}
	return nil
}

// readMask returns a camera's mask, or nil if it masks nothing. It asks even if the camera's status shows no
// mask, because a status lags behind.
func (s Site) readMask(ctx context.Context, camera messages.Address) (*image.Paletted, error) {
	for tries := 1; ; tries++ {
		mask, err := s.Station.Mask(station.InBackground(ctx), camera)
		if err == nil {
			return bitmapOf(mask), nil
		} else if !errors.Is(err, transfer.ErrGaveWay) || tries == maxGiveWays {
			return nil, err
		}
		select {
		case <-time.After(giveWayPause):
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// bitmapOf returns a mask in black and white, or nil if it has no white.
func bitmapOf(mask image.Image) *image.Paletted {
	bounds := mask.Bounds()
	bitmap := image.NewPaletted(bounds, color.Palette{color.Black, color.White})
	for y := bounds.Min.Y; y < bounds.Max.Y; y++ {
		for x := bounds.Min.X; x < bounds.Max.X; x++ {
			if color.GrayModel.Convert(mask.At(x, y)).(color.Gray).Y >= 0x80 {
				bitmap.SetColorIndex(x, y, 1)
			}
		}
	}
	if !slices.Contains(bitmap.Pix, 1) {
		return nil
	}
	return bitmap
}
